"""A driver inside the simulator that records what its chip handles, and has the model replay it."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from cocotb.task import bridge, resume
from numpy.typing import NDArray

from ...host.driver import TICK, Driver
from ...model.fsm import SILENT
from ...model.reference import Event, Reference
from ...rtl.config import PORTS
from ..harness import Harness, HarnessLink

Result = TypeVar("Result")


class _AttentiveLink(HarnessLink):
    """Looks in often, as one host that waits on one chip keeps the other waiting too."""

    patience = 30

    def wait(self) -> None:
        resume(self._harness.wait)(200)


class TracedChip(Driver):
    """Call its methods under `hosted`. `handled` has every tick since the load."""

    def __init__(self, harness: Harness) -> None:
        super().__init__(_AttentiveLink(harness))
        self.harness = harness
        self.handled: NDArray[np.void] = np.empty(0, TICK)
        self.trace = self._record

    def _load(self, network: Any) -> None:
        super()._load(network)
        self.handled = self.handled[:0]

    def _record(self, ticks: NDArray[np.void]) -> None:
        self.handled = np.append(self.handled, ticks)

    def received(self) -> list[int]:
        """The addresses that it took from AER in."""
        return _addresses(self.handled[self.handled["external"]])

    def emitted(self, units: list[int]) -> list[int]:
        """The addresses of the events that it made for these units."""
        ticks = self.handled[~self.handled["external"] & (self.handled["port"] != SILENT)]
        owners = self.network.oscillators["unit"][ticks["oscillator"]]
        return _addresses(ticks[np.isin(owners, units)])

    def check(self) -> None:
        """Hold it to the reference: its own ticks in time order, external events as they came."""
        model, ticks = Reference(self.network), 0
        model.due = [(time, number) for time, number in model.due if self._local[number]]
        counts = np.zeros_like(self.counts())
        event: Event | None
        for time, oscillator, port, external in self.handled.tolist():
            if external:
                event = model.emit(time, oscillator, port)
            else:
                assert model.due[0] == (time, oscillator), f"tick {ticks} is not {model.due[0]}"
                event, ticks = model.step(), ticks + 1
            assert port == (SILENT if event is None else event.port), f"tick {ticks}: {event}"
            if event is not None:
                counts[event.unit, event.port] += 1
        assert (self.ticks, self.signature) == (ticks, model.signature)
        assert self.states().tolist() == model.state
        assert self.values().tolist() == model.value
        assert self.counts().tolist() == counts.tolist()


def _addresses(ticks: NDArray[np.void]) -> list[int]:
    return list(map(int, PORTS * ticks["oscillator"] + ticks["port"]))


async def hosted(function: Callable[..., Result], *args: Any, **options: Any) -> Result:
    """Call a function that uses a driver, while simulated time goes on."""
    return await bridge(function)(*args, **options)


async def start_chip(dut: Any, prefix: str = "") -> TracedChip:
    """Reset a chip and attach a driver."""
    harness = Harness(dut, prefix)
    await harness.reset()
    return await hosted(TracedChip, harness)
