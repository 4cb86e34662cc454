import pytest

from hil_tests.target.runner import Target, find_micropython


@pytest.fixture(scope="session")
def target(pytestconfig, tmp_path_factory):
    port = pytestconfig.getoption("--target", None)
    if not port and not find_micropython():
        pytest.skip("there is no micropython on this computer: name a board with --target")
    return Target(port, tmp_path_factory.mktemp("target"), frozen=pytestconfig.getoption("--frozen", False))
