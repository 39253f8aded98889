"""Options and fixtures that all tests share."""

import os
import re
import shutil
from pathlib import Path

import pytest

SIMULATORS = ("verilator", "icarus")


def pytest_addoption(parser):
    parser.addoption("--waves", action="store_true", help="write waveforms to build/waves/")


@pytest.fixture(scope="session")
def require():
    """`require(program, package)` skips a test whose tool is missing; in CI it fails the test."""

    def check(program, package):
        if shutil.which(program) is None:
            stop = pytest.fail if os.environ.get("CI") else pytest.skip
            stop(f"{program} is not installed (Debian or Ubuntu: sudo apt-get install {package})")

    return check


def _available(name, require):
    if name == "icarus":
        require("iverilog", "iverilog")
    return name


@pytest.fixture(scope="session", params=SIMULATORS)
def simulator(request, require):
    """The name of each cocotb simulator."""
    return _available(request.param, require)


@pytest.fixture(scope="session", params=(*SIMULATORS, "native"))
def rtl_backend(request, require):
    """The name of each back end that runs the RTL."""
    return _available(request.param, require)


@pytest.fixture(scope="session", params=("model", *SIMULATORS, "native"))
def any_backend(request, require):
    """The name of each back end that needs no board."""
    return _available(request.param, require)


@pytest.fixture
def waves(request):
    """Where this test's waveform goes under `--waves`, and otherwise None."""
    if not request.config.getoption("--waves"):
        return None
    return Path("build/waves") / (re.sub(r"\W+", "_", request.node.name).strip("_") + ".vcd")
