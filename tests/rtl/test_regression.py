"""The chip-level regression that coverage and mutation measure, on the exported Verilog."""

from contextlib import closing

import pytest

from quasichip.rtl.config import SMALL
from quasichip.sim.backends.native_link import NativeLink
from quasichip.sim.design import Design
from quasichip.sim.signoff.rigged import rigged_source
from quasichip.tb.regression import CASES, run_case
from quasichip.tb.regression.rig import Rig


@pytest.fixture(scope="module")
def rig():
    with closing(NativeLink(Design("quasichip", {"rig.v": rigged_source(SMALL)}))) as link:
        yield Rig(link, SMALL)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_case(rig, case):
    run_case(rig, case)
