"""AER in and out, against partners with no clock and against a second chip."""

from dataclasses import replace

import pytest

from quasichip.rtl.config import SMALL
from quasichip.sim.design import bench_source, harnessed_chip


@pytest.mark.cocotb("quasichip.tb.aer.bench")
def test_one_chip(simulator, cocotb_test):
    cocotb_test(simulator, harnessed_chip(SMALL))


@pytest.mark.cocotb("quasichip.tb.aer.pair_bench", slow="verilator")
def test_two_chips(simulator, cocotb_test):
    one = harnessed_chip(SMALL)
    sources = {**one.sources, "aer_pair.v": bench_source("aer/pair.v")}
    pair = replace(one, top="aer_pair", sources=sources)
    cocotb_test(simulator, pair)
