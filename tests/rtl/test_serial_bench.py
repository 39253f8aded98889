"""The cocotb benches of the UART and the bridge."""

import pytest

from quasichip.rtl.bridge import Bridge
from quasichip.rtl.export import to_verilog
from quasichip.rtl.uart import UARTReceiver, UARTSender
from quasichip.sim.design import Design, bench_source
from quasichip.sim.simulators import run_bench

DIVISOR = 12
"""The iCEBreaker's, which leaves the least margin."""


@pytest.fixture(scope="module")
def design():
    blocks = {"uart_receiver": UARTReceiver, "uart_sender": UARTSender, "bridge": Bridge}
    sources = {f"{name}.v": to_verilog(b(divisor=DIVISOR), name) for name, b in blocks.items()}
    return Design("serial_bench", {"serial_bench.v": bench_source("serial/bench.v"), **sources})


def test_the_uart_and_the_bridge(simulator, design, waves):
    settings = {"divisor": DIVISOR}
    ran = run_bench(simulator, design, "quasichip.tb.serial.bench", settings=settings, waves=waves)
    assert ran == 11
