"""Holds a back end to the golden reference, and says where they first part."""

import numpy as np

from ..model.backend import Backend, Events
from ..model.errors import CheckError
from ..model.network import Network
from ..model.reference import Event, Reference


def describe(network: Network, event: tuple[int, ...] | None) -> str:
    """An event, in words."""
    if event is None:
        return "no more events"
    time, unit, stream, port = event
    return f"unit {network.units[unit].name!r} stream {stream} port {port} at time {time}"


def compare_events(network: Network, got: Events, expected: Events, before: int = 0) -> str | None:
    """Describe the first event that differs, if any does. `before` events have been compared."""
    shared = min(len(got), len(expected))
    first = int(np.append(np.flatnonzero(got[:shared] != expected[:shared]), shared)[0])
    if first == len(got) == len(expected):
        return None
    chip, model = (
        describe(network, events[first].item() if first < len(events) else None)
        for events in (got, expected)
    )
    return f"event {before + first + 1} differs: the chip has {chip}, the model has {model}"


class Scoreboard:
    """Loads a network into a back end and into the reference, and keeps them in step."""

    def __init__(self, backend: Backend, network: Network) -> None:
        self.backend, self.network = backend, network
        self.reference = Reference(network)
        self.counts = np.zeros((len(network.units), network.ports), dtype=np.int64)
        self.ticks = self.time = 0
        backend.load(network)

    def run(
        self, *, ticks: int | None = None, until: int | None = None, capture: bool = True
    ) -> None:
        """Run both, then compare every event if `capture`, and all that can be read back."""
        before, expected = int(self.counts.sum()), self._expect(ticks, until)
        if capture:
            got = self.backend.events(ticks=ticks, until=until)
            if problem := compare_events(self.network, got, np.array(expected, got.dtype), before):
                raise CheckError(problem)
        else:
            self.backend.run(ticks=ticks, until=until)
        self.check()

    def rewrite(self, rng: np.random.Generator) -> None:
        """Change a few states, depths and periods in both."""
        reference, backend = self.reference, self.backend
        for unit in rng.integers(len(reference.fsm), size=3).tolist():
            reference.state[unit] = int(rng.integers(reference.fsm[unit].states))
            backend.set_states([unit], reference.state[unit])
        counters = [unit for unit, fsm in enumerate(reference.fsm) if fsm.depth]
        for unit in rng.permutation(counters)[:3].tolist():
            depth = int(rng.choice([1, 2, 3, 32, int(rng.integers(1, 33))]))
            reference.set_depth(unit, depth)
            backend.set_depths([unit], depth)
        numbers = rng.integers(len(reference.period), size=2).tolist()
        periods = rng.choice(reference.period, size=2).tolist()
        for number, period in zip(numbers, periods, strict=True):
            reference.period[number] = period
        backend.set_periods(numbers, periods)

    def check(self) -> None:
        """Compare all that can be read back."""
        backend, reference = self.backend, self.reference
        for what, got, expected in (
            ("state", backend.states(), reference.state),
            ("value", backend.values(), reference.value),
            ("counts", backend.counts(), self.counts),
        ):
            for unit, *_ in np.argwhere(got != np.asarray(expected))[:1]:
                raise CheckError(
                    f"after {self.ticks} ticks, unit {self.network.units[unit].name!r} has {what}"
                    f" {got[unit]} on the chip and {expected[unit]} in the model"
                )
        for what, number, right in (
            ("tick count", backend.ticks, self.ticks),
            ("time", backend.time, self.time),
            ("signature", backend.signature, reference.signature),
        ):
            if number != right:
                raise CheckError(f"the {what} is {number} on the chip and {right} in the model")

    def _expect(self, ticks: int | None, until: int | None) -> list[Event]:
        events, end = [], None if ticks is None else self.ticks + ticks
        while self.ticks != end and (until is None or self.reference.due[0][0] < until):
            self.time = self.reference.due[0][0]
            self.ticks += 1
            if event := self.reference.step():
                self.counts[event.unit, event.port] += 1
                events.append(event)
        return events
