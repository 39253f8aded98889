"""The cocotb benches of the UART and the bridge."""

import pytest

from quasichip.sim.benches import serial_bench

LONG_ON_ICARUS = "icarus.*(longest|damaged|stops_at|full_answer|values_come)"


@pytest.fixture(scope="module")
def bench():
    return serial_bench()


@pytest.mark.cocotb(
    *(f"quasichip.tb.serial.{name}" for name in ("bench", "commands", "timing")),
    slow=LONG_ON_ICARUS,
)
def test_serial(simulator, bench, cocotb_test):
    cocotb_test(simulator, bench.design, **bench.options)
