"""A bench for each block of the core, checked against a few lines of plain Python.

They share one top level, in which block `b` has its port `p.q` as the pin `b_p_q`.
"""

import random
from collections.abc import Mapping
from typing import Any, Self

from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, ReadOnly

from quasichip.support.errors import CheckError
from quasichip.tb import settings
from quasichip.tb.checks import expect, expect_signal


class Block:
    """Drives one block a cycle at a time. An input is 0 in every cycle that does not set it.

    The configuration's sizes are in `config`, and the block's stated `latency` or `interval` in
    `timing`. `rng` follows `COCOTB_RANDOM_SEED` and the test's name.
    """

    def __init__(self, dut: Any, name: str) -> None:
        self._dut, self._name = dut, name
        self._driven: dict[str, int] = dict.fromkeys(settings()["inputs"][name], 1)
        self.config: dict[str, int] = settings()["config"]
        self.timing: int = settings()["timing"][name]
        self.rng = random.Random(random.getrandbits(128))
        self.cycles = 0

    @classmethod
    async def start(cls, dut: Any, name: str) -> Self:
        """Start the clock, and reset the block."""
        block = cls(dut, name)
        block._drive({})
        dut.rst.value = 1
        Clock(dut.clk, 10, "ns").start()
        await ClockCycles(dut.clk, 4, rising=False)
        dut.rst.value = 0
        return block

    async def cycle(self, **inputs: int) -> None:
        """Go to the next cycle and set its inputs. Outputs can then be read, as `block[pin]`."""
        await self._dut.clk.falling_edge
        self._drive(inputs)
        await ReadOnly()
        self.cycles += 1

    async def write(self, region: str, words: Mapping[int, int]) -> None:
        """Write words through a host port."""
        for index, word in words.items():
            await self.cycle(
                **{f"{region}_write": 1, f"{region}_index": index, f"{region}_w_data": word}
            )

    async def read(self, region: str, index: int, latency: int = 1) -> int:
        """Read a word through a host port."""
        await self.cycle(**{f"{region}_read": 1, f"{region}_index": index})
        for _ in range(latency):
            await self.cycle()
        return self[f"{region}_r_data"]

    def expect(self, **pins: int) -> None:
        """Fail unless these pins have these values in this cycle."""
        for pin, expected in pins.items():
            expect_signal(self.where(pin), self._signal(pin), expected)

    async def expect_read(self, region: str, index: int, word: int, latency: int = 1) -> None:
        """Read a word through a host port, and fail unless it is `word`."""
        got = await self.read(region, index, latency)
        expect(self.where(f"{region}[{index}]"), got, word, words=True)

    def where(self, what: str) -> str:
        """`what` with its block and this cycle, to begin the message of a failure."""
        return f"cycle {self.cycles}: {self._name}.{what}"

    def chance(self, probability: float) -> int:
        """1 with the given probability, else 0."""
        return int(self.rng.random() < probability)

    def __getitem__(self, pin: str) -> int:
        value = self._signal(pin).value
        try:
            return int(value)
        except ValueError:
            raise CheckError(f"{self.where(pin)} has undefined bits: 'b{value}") from None

    def _signal(self, pin: str) -> Any:
        return getattr(self._dut, f"{self._name}_{pin}")

    def _drive(self, inputs: Mapping[str, int]) -> None:
        for pin, value in (dict.fromkeys(self._driven, 0) | dict(inputs)).items():
            if self._driven[pin] != value:
                self._signal(pin).value = self._driven[pin] = int(value)
