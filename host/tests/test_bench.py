"""The benchmark's data, runner and command."""

import csv
import os
from importlib import import_module

import numpy as np
import pytest
from sleepecg import get_toy_ecg

from ecg_host.bench import cheng, kumar
from ecg_host.bench.experiment import Settings, Task
from ecg_host.bench.runner import run_tasks
from ecg_host.bench.trials import crossing, quantized, spread
from ecg_host.cli import main
from ecg_host.errors import EcgError
from ecg_host.inputs import physionet
from ecg_host.inputs.physionet import Data
from support.physionet import mock_physionet, write_records


@pytest.fixture
def folder(tmp_path):
    write_records(tmp_path / "data/mitdb")
    return tmp_path / "data"


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.delenv(physionet.DATA_VARIABLE, raising=False)
    monkeypatch.setattr(physionet, "user_cache_path", lambda _: tmp_path / "cache")
    with mock_physionet(tmp_path / "site", monkeypatch) as requests:
        yield requests


def first_count(source, record):
    return [{"count": source.lead(record).counts[0]}]


def counting(*records):
    return [Task(first_count, {"record": record}) for record in records]


def test_the_split_shares_no_record():
    assert (len(physionet.MITDB_RECORDS), len(physionet.TEST_RECORDS), len(physionet.TRAINING_RECORDS)) == (48, 16, 32)
    assert set(physionet.TEST_RECORDS) | set(physionet.TRAINING_RECORDS) == set(physionet.MITDB_RECORDS)


def test_a_lead_is_read_around_its_baseline(folder):
    lead = Data.locate(folder).lead("100", seconds=2, start_s=1)
    np.testing.assert_allclose(lead.values_mv, get_toy_ecg()[0][360:1080])
    assert len(lead.resampled_mv(128)) == 256


def test_records_are_downloaded_once_and_quietly(site, capsys):
    np.testing.assert_allclose(Data.locate().lead("100").values_mv, get_toy_ecg()[0][:7200])
    assert "/files/mitdb/1.0.0/100.dat" in site
    site.clear()
    Data.locate().lead("100")
    assert not site
    assert not capsys.readouterr().out


def test_a_failed_download_says_what_to_do_and_leaves_nothing(site, tmp_path, capsys):
    (tmp_path / "site/files/mitdb/1.0.0/100.dat").unlink()
    assert main(["bench", "cheng", "--quick", "--jobs", "1", "--out", str(tmp_path / "out")]) == 1
    assert "point --data at a folder" in capsys.readouterr().err
    assert not any((tmp_path / "cache/physionet/mitdb").iterdir())


def test_a_named_folder_is_never_downloaded_into(site, folder):
    with pytest.raises(EcgError, match=r"234\.hea is missing"):
        Data.locate(folder).lead("234")
    assert not site


def test_a_cut_record_is_refused(folder):
    os.truncate(folder / "mitdb/100.dat", 1000)
    with pytest.raises(EcgError, match="Download it again"):
        Data.locate(folder).lead("100")


def test_a_run_that_stopped_carries_on(folder, tmp_path):
    source, saved = Data.locate(folder), tmp_path / "saved"
    with pytest.raises(EcgError):
        run_tasks(counting("100", "101", "102"), source, saved, jobs=1)
    write_records(folder / "mitdb", ["102"])
    rows, reused = run_tasks(counting("100", "101", "102"), source, saved, jobs=1)
    assert reused == 2
    assert run_tasks(counting("100", "101", "102"), source, saved, jobs=1, fresh=True) == (rows, 0)


def test_torn_or_stale_results_are_measured_again(folder, tmp_path):
    source, saved = Data.locate(folder), tmp_path / "saved"
    before, _ = run_tasks(counting("101"), source, saved, jobs=1)
    os.truncate(next(saved.iterdir()), 10)
    assert run_tasks(counting("101"), source, saved, jobs=1) == (before, 0)
    write_records(folder / "mitdb", ["101"], seconds=10)
    after, reused = run_tasks(counting("101"), source, saved, jobs=1)
    assert (reused, after != before) == (0, True)


def test_workers_give_the_same_rows_in_the_same_order(folder, tmp_path):
    tasks = cheng.tasks(Settings(quick=True, seconds=2))
    serial, parallel = (run_tasks(tasks, Data.locate(folder), tmp_path, jobs=jobs, fresh=True)[0] for jobs in (1, 2))
    assert [row["prd"] for row in parallel] == pytest.approx([row["prd"] for row in serial], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("rateb", "(74)"),
        ("kumar", "76.79"),
        ("cheng", "6.92"),
        ("lalos", "112"),
        ("zhang", "(55)"),
        ("profiles", "saver"),
        ("decoders", "pwig-lasso"),
        ("speed", "at least 10"),
    ],
)
def test_quick_experiment_prints_tables_and_writes_csv_and_plots(name, published, folder, tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["bench", name, "--quick", "--jobs", "1", "--data", str(folder), "--out", str(out)]) == 0
    printed = capsys.readouterr().out
    assert published in printed
    assert printed.strip() == (out / f"{name}-quick.md").read_text(encoding="utf-8").strip()
    with (out / f"{name}-quick.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    figures = [float(row.get("prd") or row["ms"]) for row in rows]
    assert np.isfinite(figures).all()
    assert 0 < np.median(figures) < (np.inf if name == "speed" else 30)
    assert next(out.glob(f"{name}-quick-*.png")).read_bytes().startswith(b"\x89PNG")
    experiment = import_module(f"ecg_host.bench.{name}")
    assert name == "speed" or len(experiment.tasks(Settings())) > len(experiment.tasks(Settings(quick=True)))


@pytest.mark.parametrize(("prd", "pss", "result"), [(9.5, 75.4, "yes"), (9.7, 80, "no"), (5, 75.2, "no")])
def test_a_claim_is_judged_against_the_published_figure(prd, pss, result):
    rows = [{"part": "sweep", "record": "100", "pms": 65, "prd": prd, "pss": pss}]
    assert kumar.report(rows, Settings()).tables[0].rows[0][-1] == result


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["nobody"], "Choose from"),
        (["cheng", "--jobs", "0"], "--jobs"),
        (["cheng", "--seconds", "1"], "--seconds"),
        (["cheng", "--data", "absent"], "does not exist"),
        (["cheng", "--out", "data"], "not a folder of benchmark results"),
    ],
)
def test_bad_options_are_named(arguments, words, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder.parent)
    monkeypatch.setenv(physionet.DATA_VARIABLE, str(folder))
    assert main(["bench", *arguments]) == 1
    assert words in capsys.readouterr().err


def test_crossing():
    assert crossing([70, 50, 30], [4, 8, 12], 9) == 45
    assert crossing([70, 50, 30], [10, 11, 12], 9) is None
    assert crossing([70, 50, 30], [4, 5, 6], 9) == 30


def test_spread_covers_the_whole_and_repeats_nothing():
    assert spread(100, 4).tolist() == [12, 37, 62, 87]
    assert spread(3, 10).tolist() == [0, 1, 2]


def test_quantized_values_fit_their_bits():
    values = np.linspace(-1, 3, 1000)
    rounded, step = quantized(values, 4)
    assert len(set(rounded)) == 16
    assert np.abs(rounded - values).max() <= step / 2
