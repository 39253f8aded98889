"""The one interface behind which the model and every form of the chip run a network."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .checks import integers, one_each, whole
from .errors import InputError
from .fsm import MAX_DEPTH
from .network import MAX_PERIOD, Network

EVENT = np.dtype([("time", np.int64), ("unit", np.int32), ("stream", np.int32), ("port", np.int32)])

FOREVER = 2**62
"""The largest time, and the largest number of ticks, that a run can ask for."""

Ints = NDArray[np.int64]
Events = NDArray[np.void]
EventSink = Callable[[Events], object]
Units = Sequence[str | int] | NDArray[np.integer]


class Backend(ABC):
    """Loads a network, runs it, and lets you look at it and change it between runs.

    Units are given by name or position; None means all of them. Use it in a `with` block, so
    that its simulator or port is released. Subclasses see only checked arguments.
    """

    _network: Network | None = None

    @property
    def network(self) -> Network:
        """The network as it was loaded."""
        if self._network is None:
            raise InputError("no network is loaded: call load() first")
        return self._network

    def load(self, network: Network) -> None:
        """Start `network` afresh, with time, counts and signature at zero."""
        self._network = None
        self._load(network)
        self._network = network
        self._state_count = np.array([unit.fsm.states for unit in network.units], dtype=np.int64)
        self._is_counter = np.array([unit.fsm.depth is not None for unit in network.units], bool)

    def run(
        self, *, ticks: int | None = None, until: int | None = None, sink: EventSink | None = None
    ) -> None:
        """Handle `ticks` more ticks, or all those before time `until`, whichever ends first.

        `sink` is called with the events in order, a block at a time, and may keep each block.
        """
        if ticks is None and until is None:
            raise InputError("say how far to run: give ticks, until or both")
        count = FOREVER if ticks is None else whole("ticks", ticks, 0, FOREVER)
        limit = FOREVER if until is None else whole("until", until, 0, FOREVER)
        if len(self.network.oscillators):
            self._run(count, limit, sink)
        elif count and until is None:
            raise InputError("the network has no oscillator, so it never ticks")

    def events(self, *, ticks: int | None = None, until: int | None = None) -> Events:
        """Run, and return the events as records of time, unit, stream and port."""
        blocks = [np.empty(0, EVENT)]
        self.run(ticks=ticks, until=until, sink=blocks.append)
        return np.concatenate(blocks)

    def sample(
        self,
        units: Units | None = None,
        *,
        ticks: ArrayLike | None = None,
        times: ArrayLike | None = None,
    ) -> NDArray[np.int8]:
        """Run to each of a rising series of stops, and return a row of values for each.

        The stops are `times`, as for `run(until=...)`, or totals of `ticks` since the load.
        """
        if (ticks is None) == (times is None):
            raise InputError("give either ticks or times")
        by_time = ticks is None
        stops = integers("times" if by_time else "ticks", times if by_time else ticks, 0, FOREVER)
        if stops.ndim != 1 or (np.diff(stops, prepend=0 if by_time else self.ticks) < 0).any():
            raise InputError("the stops must be a list that never goes back")
        if not len(self.network.oscillators):
            raise InputError("the network has no oscillator, so it never ticks")
        return self._sample(self._positions(units), stops, by_time)

    def states(self, units: Units | None = None) -> Ints:
        """Each unit's FSM state."""
        return self._states(self._positions(units))

    def values(self, units: Units | None = None) -> NDArray[np.int8]:
        """The port of each unit's last event; before any, that of its initial state."""
        return self._values(self._positions(units))

    def counts(self, units: Units | None = None) -> Ints:
        """Events since the load: a row for each unit, a column for each port."""
        return self._counts(self._positions(units))

    def set_states(self, units: Units | None, states: ArrayLike) -> None:
        """Move units to new states. Values and hold latches follow at the next tick."""
        positions = self._positions(units)
        new = one_each("state", states, 0, FOREVER, len(positions))
        for k in np.flatnonzero(new >= self._state_count[positions])[:1]:
            name = self.network.units[positions[k]].name
            raise InputError(f"unit {name!r} has no state {new[k]}")
        self._set_states(positions, new)

    def set_depths(self, units: Units | None, depths: ArrayLike) -> None:
        """Resize counters. Each keeps its distance from the threshold, as far as that fits."""
        positions = self._positions(units)
        for position in positions[~self._is_counter[positions]][:1]:
            raise InputError(f"unit {self.network.units[position].name!r} is not a counter")
        if np.bincount(positions).max(initial=0) > 1:
            raise InputError("a unit can be given only one depth at a time")
        new = one_each("depth", depths, 1, MAX_DEPTH, len(positions))
        self._set_depths(positions, new)
        self._state_count[positions] = 2 * new

    def set_periods(self, oscillators: ArrayLike, periods: ArrayLike) -> None:
        """Retune oscillators, by number. Each one's next tick stays; the new period follows it."""
        last = len(self.network.oscillators) - 1
        numbers = integers("oscillator", oscillators, 0, last).reshape(-1)
        self._set_periods(numbers, one_each("period", periods, 1, MAX_PERIOD, len(numbers)))

    @property
    @abstractmethod
    def time(self) -> int:
        """The time of the last tick, or 0."""

    @property
    @abstractmethod
    def ticks(self) -> int:
        """Ticks handled since the load, silent and hold ticks included."""

    @property
    @abstractmethod
    def signature(self) -> int:
        """The CRC-32 of all events since the load."""

    def close(self) -> None:  # noqa: B027 (not every back end holds something)
        """Release whatever the back end holds. Closing twice is harmless."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _positions(self, units: Units | None) -> Ints:
        if units is None:
            return np.arange(len(self.network.units))
        if isinstance(units, np.ndarray) and units.dtype.kind in "iu":
            return integers("a unit's position", units, 0, len(self.network.units) - 1).reshape(-1)
        listed = [units] if isinstance(units, str | int) else units
        return np.array([self.network.index(unit) for unit in listed], dtype=np.int64)

    def _sample(self, units: Ints, stops: Ints, by_time: bool) -> NDArray[np.int8]:
        rows = np.empty((len(stops), len(units)), dtype=np.int8)
        done = self.ticks
        for row, stop in zip(rows, stops.tolist(), strict=True):
            if by_time:
                self._run(FOREVER, stop, None)
            else:
                self._run(stop - done, FOREVER, None)
                done = stop
            row[:] = self._values(units)
        return rows

    @abstractmethod
    def _load(self, network: Network) -> None: ...
    @abstractmethod
    def _run(self, ticks: int, until: int, sink: EventSink | None) -> None: ...
    @abstractmethod
    def _states(self, units: Ints) -> Ints: ...
    @abstractmethod
    def _values(self, units: Ints) -> NDArray[np.int8]: ...
    @abstractmethod
    def _counts(self, units: Ints) -> Ints: ...
    @abstractmethod
    def _set_states(self, units: Ints, states: Ints) -> None: ...
    @abstractmethod
    def _set_depths(self, units: Ints, depths: Ints) -> None: ...
    @abstractmethod
    def _set_periods(self, oscillators: Ints, periods: Ints) -> None: ...
