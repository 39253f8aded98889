"""The Python side of harness.v."""

from typing import Any

import numpy as np
from cocotb.task import resume
from cocotb.triggers import ClockCycles

from quasichip.host.link import WAIT_CYCLES, Link, Packed
from quasichip.support.errors import ToolError

BATCH = 30
_STILL_BUSY = 2 << 32


class Harness:
    """Owns a chip's reset and bus. `prefix` picks one of several that share a top level."""

    def __init__(self, dut: Any, prefix: str = "") -> None:
        names = ("clk", "rst", "request", "count", "patience", "accesses", "answers", "served")
        self.pins = {name: getattr(dut, prefix + name) for name in names}

    async def reset(self) -> None:
        """Reset the chip for one cycle, the shortest that it allows."""
        clk, rst = self.pins["clk"], self.pins["rst"]
        await clk.falling_edge
        rst.value = 1
        await ClockCycles(clk, 1)
        await clk.falling_edge
        rst.value = 0
        await ClockCycles(clk, 2, rising=False)

    async def transfer(self, accesses: Packed) -> Packed:
        """Make the accesses, back to back within each batch, up to any wait that runs out."""
        answers = np.empty_like(accesses)
        for start in range(0, len(accesses), BATCH):
            batch = accesses[start : start + BATCH].astype("<u8")
            self.pins["accesses"].value = int.from_bytes(batch.tobytes(), "little")
            await self._request(len(batch), WAIT_CYCLES)
            bits = str(self.pins["answers"].value)[-64 * len(batch) :]
            try:
                packed = int(bits, 2).to_bytes(batch.nbytes, "little")
            except ValueError:
                raise ToolError("the chip answered a read with undefined bits") from None
            answers[start : start + BATCH] = np.frombuffer(packed, "<u8")
            if len(unmade := np.flatnonzero(answers[start : start + BATCH] == _STILL_BUSY)):
                return answers[: start + unmade[0]]
        return answers

    async def wait(self, cycles: int = WAIT_CYCLES) -> None:
        """Wait until the chip wants attention, for at most `cycles`."""
        await self._request(0, cycles)

    async def _request(self, count: int, patience: int) -> None:
        pins = self.pins
        pins["count"].value = count
        pins["patience"].value = patience
        pins["request"].value = 1 - int(pins["served"].value)
        await pins["served"].value_change


class HarnessLink(Link):
    """A link for a driver that runs inside the simulator, under `cocotb.task.bridge`."""

    def __init__(self, harness: Harness) -> None:
        self._harness = harness

    def transfer(self, accesses: Packed) -> Packed:
        """Make the accesses, and return an answer for each."""
        return resume(self._harness.transfer)(accesses)

    def wait(self) -> None:
        """Let the chip work until it wants attention, or for a while."""
        resume(self._harness.wait)()
