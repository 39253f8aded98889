"""Links from the driver to a chip inside any top level, through the pins of one of its buses."""

import logging
import random
from abc import abstractmethod
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any, ClassVar, TypeVar

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.task import bridge, resume
from cocotb.triggers import ClockCycles, SimTimeoutError, Timer, with_timeout

from quasichip.host.driver import Driver
from quasichip.host.link import REFUSED, WORD_MASK, WRITE, Link, Packed
from quasichip.support.checks import real, whole
from quasichip.support.errors import InputError, ToolError
from quasichip.tb.checks import CYCLE_NS

T = TypeVar("T")
Access = tuple[int, int | None]
"""A word's address, and the word to write there, or None to read it."""

_TIMEOUT_CYCLES = 10_000
_POLL_CYCLES = 128


async def power_up(clock: Any, reset: Any, *, active: int = 1) -> None:
    """Start a 100 MHz `clock`, and hold `reset` at its `active` level for four cycles."""
    reset.value = whole("active", active, 0, 1)
    Clock(clock, CYCLE_NS, "ns").start(start_high=False)
    await ClockCycles(clock, 4)
    reset.value = 1 - active
    await ClockCycles(clock, 2)


class BusLink(Link):
    """Masters the bus whose signals in `dut` start with `prefix` and `_`.

    Make it before reset ends, as it then holds the bus idle. `clock` defaults to `dut.clk`. `base`
    is added to every address, in the bus's own units. `stalls` is the chance that the master
    hesitates in a cycle, drawn from cocotb's seed.
    """

    # Clearing the largest chip takes 2^16 cycles.
    patience = 2**17 // _POLL_CYCLES

    _PREFIX: ClassVar[str]
    _REQUESTS: ClassVar[tuple[str, ...]]
    _OTHERS: ClassVar[tuple[str, ...]]

    def __init__(
        self,
        dut: Any,
        prefix: str | None = None,
        *,
        clock: Any = None,
        base: int = 0,
        stalls: float = 0.0,
    ) -> None:
        self._dut, self._prefix = dut, self._PREFIX if prefix is None else prefix
        self._clock = _signal(dut, "clk", "clock") if clock is None else clock
        self._base = whole("base", base, 0, 2**64)
        self._stalls = real("stalls", stalls, 0, 0.95)
        self._random = random.Random(random.getrandbits(64))
        self._period = 0
        self._pins = {
            name: _signal(dut, f"{self._prefix}_{name}", "prefix")
            for name in (*self._REQUESTS, *self._OTHERS)
        }
        for name in self._REQUESTS:
            self._pins[name].value = 0

    async def drive(self, work: Callable[[Driver], T]) -> T:
        """Call `work` with the chip as a back end, and return its result.

        `work` is an ordinary function. Simulated time passes while it waits for the chip.
        """
        return await bridge(lambda: work(Driver(self)))()

    def transfer(self, accesses: Packed) -> Packed:
        """Make the accesses, and return an answer for each. Only for use within `drive`."""
        return resume(self._transfer)(accesses)

    def wait(self) -> None:
        """Let the chip work for a while. Only for use within `drive`."""
        resume(self._wait)()

    async def _transfer(self, accesses: Packed) -> Packed:
        if not self._period:
            await self._clock.rising_edge
            start = get_sim_time()
            await self._clock.rising_edge
            self._period = int(get_sim_time() - start)
        unpacked = [
            (access >> 32 & ~(WRITE >> 32), access & WORD_MASK if access & WRITE else None)
            for access in accesses.tolist()
        ]
        answers = []
        # In pieces, so that a bus that has hung is soon found out.
        for start in range(0, len(unpacked), 64):
            try:
                piece = self._access(unpacked[start : start + 64])
                answers += await with_timeout(piece, _TIMEOUT_CYCLES * self._period)
            except SimTimeoutError:
                raise ToolError(
                    f"{self._prefix}_* gave no answer in {_TIMEOUT_CYCLES} cycles:"
                    " check the reset, and the link's base"
                ) from None
        return np.array(answers, np.uint64)

    async def _wait(self) -> None:
        await Timer(_POLL_CYCLES * self._period)

    def _hesitations(self) -> Iterator[bool]:
        while True:
            yield self._random.random() < self._stalls

    def _idle_cycles(self) -> int:
        return next(count for count, more in enumerate(self._hesitations()) if not more)

    def _word(self, value: Any) -> int:
        if not value.is_resolvable:
            raise ToolError(f"{self._prefix}_* answered a read with undefined bits: {value}")
        return int(value)

    @abstractmethod
    async def _access(self, accesses: list[Access]) -> list[int]:
        """Make the accesses in order. Each answer is the word read, 0 or `REFUSED`."""


class NativeLink(BusLink):
    """The chip's own bus, `bus_*`, with addresses in words. See `BusLink`."""

    _PREFIX = "bus"
    _REQUESTS = ("valid", "write", "address", "w_data")
    _OTHERS = ("done", "error", "r_data")

    async def _access(self, accesses: list[Access]) -> list[int]:
        pins = self._pins
        answers: list[int] = []

        async def request() -> None:
            for address, word in accesses:
                for _ in range(self._idle_cycles()):
                    await self._clock.rising_edge
                pins["valid"].value, pins["write"].value = 1, int(word is not None)
                pins["address"].value, pins["w_data"].value = self._base + address, word or 0
                await self._clock.rising_edge
                pins["valid"].value = 0

        await self._clock.rising_edge
        cocotb.start_soon(request())
        while len(answers) < len(accesses):
            await self._clock.rising_edge
            if pins["done"].value == 1:
                refused = pins["error"].value == 1
                answers.append(REFUSED if refused else self._word(pins["r_data"].value))
        return answers


class WishboneLink(BusLink):
    """Wishbone B4 classic, `wb_*`, with word addresses, by cocotbext-wishbone. See `BusLink`."""

    _PREFIX = "wb"
    _REQUESTS = ("cyc", "stb")
    _OTHERS = ("we", "adr", "dat_w", "dat_r", "ack")
    _master: Any = None

    @property
    def master(self) -> Any:
        """The `WishboneMaster`, for accesses of your own. Ask for it only after reset."""
        if self._master is None:
            names = {"datwr": "dat_w", "datrd": "dat_r"}
            names |= {name: name for name in ("cyc", "stb", "we", "adr", "ack")}
            self._master = _extra("cocotbext.wishbone.driver").WishboneMaster(
                self._dut, self._prefix, self._clock, signals_dict=names
            )
        return self._master

    async def _access(self, accesses: list[Access]) -> list[int]:
        operation = _extra("cocotbext.wishbone.driver").WBOp
        results = await self.master.send_cycle(
            [operation(self._base + at, word, self._idle_cycles()) for at, word in accesses]
        )
        return [
            REFUSED if result.ack != 1 else self._word(result.datrd) if word is None else 0
            for result, (_, word) in zip(results, accesses, strict=True)
        ]


class Axi4LiteLink(BusLink):
    """AXI4-Lite, `s_axi_*`, with addresses in bytes, by cocotbext-axi. See `BusLink`."""

    _PREFIX = "s_axi"
    _REQUESTS = ("awvalid", "wvalid", "bready", "arvalid", "rready")
    _OTHERS = ("awaddr", "awready", "wdata", "wready", "bvalid", "araddr", "rdata", "rvalid")
    _master: Any = None

    @property
    def master(self) -> Any:
        """The `AxiLiteMaster`, for accesses of your own. Ask for it only after reset."""
        if self._master is None:
            axi = _extra("cocotbext.axi")
            bus = axi.AxiLiteBus.from_prefix(self._dut, self._prefix)
            # It would log a line for each access.
            logging.getLogger(f"cocotb.{self._dut._name}.{self._prefix}").setLevel(logging.WARNING)
            self._master = axi.AxiLiteMaster(bus, self._clock)
            writer, reader = self._master.write_if, self._master.read_if
            channels = (writer.aw_channel, writer.w_channel, writer.b_channel)
            for channel in (*channels, reader.ar_channel, reader.r_channel) if self._stalls else ():
                channel.set_pause_generator(self._hesitations())
        return self._master

    async def _access(self, accesses: list[Access]) -> list[int]:
        answers = []
        # AXI keeps no order between reads and writes, so each access waits for the one before it.
        for address, word in accesses:
            if word is None:
                result = await self.master.read(self._base + 4 * address, 4)
                answer = int.from_bytes(result.data, "little")
            else:
                data, answer = word.to_bytes(4, "little"), 0
                result = await self.master.write(self._base + 4 * address, data)
            answers.append(REFUSED if result.resp else answer)
        return answers


def _signal(dut: Any, name: str, argument: str) -> Any:
    try:
        return getattr(dut, name)
    except AttributeError:
        raise InputError(f"the top level has no signal {name}: is `{argument}` right?") from None


def _extra(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ToolError(f"{module} is not installed: pip install 'quasichip[testing]'") from None
