"""The far end of a UART. It keeps its own time, so its bits fall anywhere in the chip's cycles."""

from itertools import groupby
from typing import Any

from cocotb.triggers import Timer

from quasichip.support.errors import CheckError


async def drive(line: Any, levels: list[int], bit_ps: int) -> None:
    """Hold the line at each level for the time of one bit."""
    for level, run in groupby(levels):
        line.value = level
        await Timer(bit_ps * len(list(run)), "ps")


async def send(line: Any, data: bytes, bit_ps: int) -> None:
    """Send bytes back to back."""
    for byte in data:
        await drive(line, [0, *(byte >> k & 1 for k in range(8)), 1], bit_ps)


async def listen(line: Any, heard: bytearray, bit_ps: int) -> None:
    """Add each byte to `heard`. Every bit must be steady for all but a tenth at either end."""
    while True:
        await line.falling_edge
        levels = []
        for k in range(10):
            await Timer(bit_ps // (5 if k else 10), "ps")
            levels.append(int(line.value))
            await Timer(bit_ps * 4 // 5, "ps")
            if line.value != levels[-1]:
                raise CheckError(f"bit {k} of a byte changed in its middle")
        if (levels[0], levels[-1]) != (0, 1):
            raise CheckError(f"a byte had a bad start or stop bit: {levels}")
        heard.append(sum(level << k for k, level in enumerate(levels[1:-1])))
