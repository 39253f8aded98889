"""AER in and out, against partners with no clock and against a second chip."""

from dataclasses import replace

from quasichip.rtl.config import SMALL
from quasichip.sim.design import bench_source, harnessed_chip
from quasichip.sim.simulators import run_bench


def test_one_chip_between_a_sensor_and_a_receiver(simulator, waves):
    assert run_bench(simulator, harnessed_chip(SMALL), "quasichip.tb.aer.bench", waves=waves) == 21


def test_two_chips_on_unrelated_clocks(simulator, waves):
    one = harnessed_chip(SMALL)
    sources = {**one.sources, "aer_pair.v": bench_source("aer/pair.v")}
    pair = replace(one, top="aer_pair", sources=sources)
    assert run_bench(simulator, pair, "quasichip.tb.aer.pair_bench", waves=waves) == 8
