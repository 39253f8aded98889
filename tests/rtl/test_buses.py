"""The AXI4-Lite and Wishbone adapters, and the links that drive all three buses."""

from dataclasses import replace

import pytest

from quasichip.rtl.config import SMALL
from quasichip.sim.benches import adapter_bench
from quasichip.sim.design import Design, bench_source, chip_source

PLAIN = replace(SMALL, threshold_units=False)
CHIPS = {
    "on_axi": ("axi4-lite", PLAIN),
    "on_wishbone": ("wishbone", replace(PLAIN, tick_source="folded")),
    "on_native": ("native", replace(PLAIN, lanes=2)),
}


@pytest.fixture(scope="module")
def bench():
    return adapter_bench()


@pytest.mark.cocotb("quasichip.tb.buses.adapters", slow="verilator")
def test_adapters(simulator, bench, cocotb_test):
    cocotb_test(simulator, bench.design, **bench.options)


@pytest.mark.slow
@pytest.mark.cocotb("quasichip.tb.buses.chips")
def test_chips(simulator, cocotb_test):
    sources = {
        f"{name}.v": chip_source(config, bus=bus, name=name)
        for name, (bus, config) in CHIPS.items()
    }
    sources["chips.v"] = bench_source("buses/chips.v")
    cocotb_test(simulator, Design("three_buses", sources))
