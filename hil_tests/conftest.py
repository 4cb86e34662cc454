"""Options of the hardware-in-the-loop suite."""


def pytest_addoption(parser):
    parser.addoption(
        "--target",
        metavar="PORT",
        help="run the on-target tests on the MicroPython at this port (default: the one on this computer)",
    )
