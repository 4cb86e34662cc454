"""The same tests for every bench, emulated or real: play an ECG, record it, and compare."""

import shutil

import pytest

from hil_tests.conftest import RESULTS_FOLDER
from hil_tests.rig import emulated, pass_criteria
from hil_tests.rig.bench import Bench
from hil_tests.rig.excerpt import load_excerpt
from hil_tests.rig.trial import Trial

pytestmark = pytest.mark.timeout(1200)  # a real bench records in real time


def rig_of(config):
    return config.getoption("--rig", None) or emulated.RIG


def pytest_generate_tests(metafunc):
    rig = rig_of(metafunc.config)
    benches = [pytest.param(each, id=each.name, marks=pytest.mark.xdist_group(each.name)) for each in rig.benches]
    metafunc.parametrize("bench", benches, indirect=True, scope="module")
    if "trials" in metafunc.fixturenames:
        metafunc.parametrize("profile", rig.profiles)


@pytest.fixture(scope="module")
def bench(request):
    rig = rig_of(request.config)
    if rig is emulated.RIG and (reason := emulated.why_not_emulated(request.param)):
        pytest.skip(reason)
    bench = (emulated.EmulatedBench if rig is emulated.RIG else Bench)(request.param, load_excerpt(rig))
    with bench.prepared():
        yield bench


@pytest.fixture(scope="module")
def trials(bench, pytestconfig, record_testsuite_property, tmp_path_factory):
    """A recording in each profile."""
    rig, trials = rig_of(pytestconfig), {}
    RESULTS_FOLDER.mkdir(exist_ok=True)
    for profile in rig.profiles:
        name = f"{bench.setup.name}-{profile}"
        trials[profile] = trial = Trial(bench, tmp_path_factory.mktemp("trial") / f"{name}.ecgz", profile, rig.seconds)
        shutil.copy(trial.recording.path, RESULTS_FOLDER)
        trial.plot(RESULTS_FOLDER / f"{name}.png")
        for figure, value in (trial.figures() | trial.recording.health).items():
            record_testsuite_property(f"{name}.{figure}", value)
    return trials


@pytest.mark.parametrize("check", pass_criteria.OF_A_TRIAL, ids=lambda check: check.__name__)
def test_recording(trials, profile, check):
    check(trials[profile])


def test_sample_rate(bench, pytestconfig, record_testsuite_property):
    bounds_hz = bench.time_sampling(rig_of(pytestconfig).seconds)
    record_testsuite_property(f"{bench.setup.name}.rate_hz", "{:.2f} to {:.2f}".format(*bounds_hz))
    pass_criteria.sample_rate(bounds_hz, bench.settings["rate_hz"], bench.setup.limits)
