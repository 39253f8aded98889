"""The UART's timing, cycle by cycle. A line's tolerance would hide an error of a cycle or two."""

from typing import Any

import cocotb
from cocotb.triggers import ClockCycles, ReadOnly

from quasichip.tb import settings, stimulus
from quasichip.tb.checks import expect, expect_pins
from quasichip.tb.serial.bench import collect, reset


def _bits(byte: int) -> list[int]:
    return [0, *(byte >> k & 1 for k in range(8)), 1]


@cocotb.test()
async def sender_holds_each_bit_for_exactly_its_time(dut: Any) -> None:
    """A reset in the middle of a byte ends it."""
    rng, divisor = stimulus(), settings()["divisor"]
    await reset(dut)
    for byte, cut in ((0x55, None), (0, int(rng.integers(9 * divisor))), (0xFF, 3), (0xAA, None)):
        for _ in range(rng.integers(1, 2 * divisor)):
            expect_pins(dut, uart_tx=1, ready=1)
            await dut.clk.falling_edge
        dut.send.value, dut.sent.value = 1, byte
        for cycle in range(10 * divisor)[:cut]:
            await dut.clk.falling_edge
            dut.send.value, dut.sent.value = 0, int(rng.integers(256))
            expect_pins(dut, uart_tx=_bits(byte)[cycle // divisor], ready=cycle == 10 * divisor - 1)
        if cut is not None:
            dut.send.value = 0
            await reset(dut)


@cocotb.test()
async def receiver_looks_only_at_the_middle_of_each_bit(dut: Any) -> None:
    """The line is right in the two middle cycles, and wrong wherever else it can be."""
    divisor = settings()["divisor"]
    middle = range(divisor // 2 - 1, divisor // 2 + 1)
    sent = bytes([0x55, 0xAA, *stimulus().integers(256, size=4).tolist()])
    await reset(dut)
    await ClockCycles(dut.clk, 4)
    cocotb.start_soon(collect(dut, received := bytearray()))
    for byte in sent:
        for cycle in range(10 * divisor):
            place, phase = divmod(cycle, divisor)
            right = phase in middle or cycle == 0 or (place == 9 and phase > middle.start)
            await dut.clk.falling_edge
            dut.uart_rx.value = _bits(byte)[place] ^ (not right)
    await ClockCycles(dut.clk, divisor)
    await ReadOnly()
    expect("received", received, sent)
