from contextlib import closing

import pytest

from hil_tests.target.runner import Board, Computer, Target, find_micropython


@pytest.fixture(scope="session")
def target(pytestconfig, tmp_path_factory):
    port = pytestconfig.getoption("--target", None)
    if not port and not find_micropython():
        pytest.skip("there is no micropython on this computer: name a board with --target")
    reach_file = pytestconfig.getoption("--reach", None)
    form = "plain" if reach_file else pytestconfig.getoption("--form", "mpy")
    with closing(Board(port) if port else Computer()) as machine:
        yield Target(machine, tmp_path_factory.mktemp("target"), form, reach_file)
