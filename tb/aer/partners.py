"""The far end of an AER link: a sender and a receiver with no clock, and a protocol monitor."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from cocotb.simtime import get_sim_time
from cocotb.triggers import First, ReadOnly, Timer

from quasichip.support.errors import CheckError

Pace = Callable[[], int]
"""How long a partner takes over its next move, in picoseconds."""

_PHASES = [(0, 0), (1, 0), (1, 1), (0, 1)]
"""Request and acknowledge, in the only order allowed."""


def paces(rng: np.random.Generator) -> dict[str, Pace]:
    """Partners much faster than a 100 MHz chip, much slower, and anything between."""
    return {
        "fast": lambda: int(rng.integers(1, 500)),
        "slow": lambda: int(rng.integers(100_000, 200_000)),
        "irregular": lambda: int(10 ** rng.uniform(1, 6)),
    }


class Wires:
    """One direction of a link: the signals `req`, `ack` and `address` after `prefix`.

    Once `monitor` runs, `events` has each address that is acknowledged, and `times_ps` when.
    """

    def __init__(self, dut: Any, prefix: str) -> None:
        self.name = prefix
        self.req, self.ack, self.address = (
            getattr(dut, f"{prefix}_{name}") for name in ("req", "ack", "address")
        )
        self.events: list[int] = []
        self.times_ps: list[float] = []

    async def monitor(self) -> None:
        """Fail on a phase out of turn, or an address that moves while it is on offer."""
        phase, offered = 0, 0
        while True:
            await ReadOnly()
            now = _PHASES.index((int(self.req.value), int(self.ack.value)))
            step = (now - phase) % len(_PHASES)
            if step > 1:
                raise CheckError(f"{self.name}: {_PHASES[phase]} became {_PHASES[now]}")
            if (phase, now) == (0, 1):
                offered = int(self.address.value)
            elif phase == 1 and self.address.value != offered:
                raise CheckError(f"{self.name}: address {offered} became {self.address.value}")
            elif (phase, now) == (1, 2):
                self.events.append(offered)
                self.times_ps.append(get_sim_time("ps"))
            phase = now
            await First(self.req.value_change, self.ack.value_change, self.address.value_change)

    async def send(self, addresses: Iterable[int], pace: Pace) -> None:
        """Send each address, with no set-up time, and spoil it as soon as that is allowed."""
        for address in addresses:
            await Timer(pace(), "ps")
            self.address.value, self.req.value = address, 1
            await level(self.ack, 1)
            await Timer(1, "ps")
            self.address.value = ~address % 2 ** len(self.address)
            await Timer(pace(), "ps")
            self.req.value = 0
            await level(self.ack, 0)

    async def receive(self, pace: Pace) -> None:
        """Acknowledge every request."""
        while True:
            for value in (1, 0):
                await level(self.req, value)
                await Timer(pace(), "ps")
                self.ack.value = value


async def level(signal: Any, value: int) -> None:
    """Wait until a signal has a value."""
    while signal.value != value:
        await signal.value_change
