"""Networks: units, their oscillators, and the routes between them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .checks import whole
from .errors import InputError
from .fsm import FSM, MAX_PORTS, TWO_STATE

MAX_PERIOD = 2**30
MAX_OSCILLATORS = 2**24
"""The signature has 24 bits for an oscillator's number."""

HOLD = -1
"""What `Network.oscillators` gives as the stream of a hold oscillator."""

ROUTE = np.dtype([(key, np.int32) for key in ("source", "port", "target", "input", "stream")])
OSCILLATOR = np.dtype(
    [("unit", np.int32), ("stream", np.int32), ("period", np.int64), ("phase", np.int64)]
)


@dataclass(frozen=True)
class Oscillator:
    """Ticks at `phase + n * period` quanta, for n = 0, 1, ..."""

    period: int
    phase: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "period", whole("period", self.period, 1, MAX_PERIOD))
        object.__setattr__(self, "phase", whole("phase", self.phase, 0, MAX_PERIOD - 1))


@dataclass(frozen=True)
class Unit:
    """An FSM with one oscillator for each of its streams, and perhaps a `hold` oscillator."""

    name: str
    fsm: FSM = TWO_STATE
    oscillators: Sequence[Oscillator] = ()
    initial: int | None = None
    hold: Oscillator | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"a unit's name must be some text, not {self.name!r}")
        if not isinstance(self.fsm, FSM):
            raise InputError(f"unit {self.name!r}: fsm must be an FSM, not {self.fsm!r}")
        object.__setattr__(self, "oscillators", tuple(self.oscillators))
        for oscillator in (*self.oscillators, *([] if self.hold is None else [self.hold])):
            if not isinstance(oscillator, Oscillator):
                raise InputError(f"unit {self.name!r}: {oscillator!r} is not an Oscillator")
        if self.initial is not None:
            initial = whole(f"unit {self.name!r}: initial", self.initial, 0, self.fsm.states - 1)
            object.__setattr__(self, "initial", initial)

    @property
    def start(self) -> int:
        """The state at time 0."""
        return self.fsm.initial if self.initial is None else self.initial


class Route(NamedTuple):
    """Delivers `source`'s events on one stream and port to an input of `target`.

    A unit is given by its name or its position.
    """

    source: str | int
    port: int
    target: str | int
    input: int
    stream: int = 0


class Network:
    """A checked, immutable network. The order of units and of routes is part of its meaning.

    `routes` is a list of `Route`s or, for big networks, an integer array with a row for each:
    source, port, target, input, stream. It is kept as a record array with those fields.
    """

    def __init__(
        self, units: Iterable[Unit], routes: Iterable[Route] | NDArray[np.generic] = ()
    ) -> None:
        self.units = tuple(units)
        self._positions: dict[str, int] = {}
        for position, unit in enumerate(self.units):
            if self._positions.setdefault(unit.name, position) != position:
                raise InputError(f"unit {position + 1}: the name {unit.name!r} is already taken")
        whole("the number of oscillators", len(self.oscillators), 0, MAX_OSCILLATORS)
        self.routes = self._pack(routes)

    def __repr__(self) -> str:
        sizes = len(self.units), len(self.oscillators), len(self.routes)
        return "<Network of {} units, {} oscillators and {} routes>".format(*sizes)

    def index(self, unit: str | int) -> int:
        """The position of a unit given by name or by position."""
        if not isinstance(unit, str):
            return whole("a unit's position", unit, 0, len(self.units) - 1)
        if unit not in self._positions:
            raise InputError(f"there is no unit named {unit!r}")
        return self._positions[unit]

    @cached_property
    def oscillators(self) -> NDArray[np.void]:
        """Records of unit, stream, period and phase, in the order that breaks ties.

        A record's position is the oscillator's number. A hold has stream -1 and comes after its
        unit's streams.
        """
        rows = []
        for position, unit in enumerate(self.units):
            rows += [(position, s, o.period, o.phase) for s, o in enumerate(unit.oscillators)]
            if unit.hold is not None:
                rows.append((position, HOLD, unit.hold.period, unit.hold.phase))
        return _frozen(np.array(rows, dtype=OSCILLATOR))

    @cached_property
    def first_oscillator(self) -> NDArray[np.int64]:
        """For each unit, the number of its stream 0; the other streams follow it."""
        return np.searchsorted(self.oscillators["unit"], np.arange(len(self.units)))

    @cached_property
    def ports(self) -> int:
        """How many columns a table of counts has: every port in use, and at least two."""
        return max([2, *(unit.fsm.ports for unit in self.units)])

    def _pack(self, routes: Iterable[Route] | NDArray[np.generic]) -> NDArray[np.void]:
        if not isinstance(routes, np.ndarray):
            rows = [self._resolve(number, route) for number, route in enumerate(routes, 1)]
            routes = np.array(rows, dtype=np.int64).reshape(-1, 5)
        elif routes.dtype == ROUTE:
            routes = np.ascontiguousarray(routes).view(np.int32).reshape(-1, 5)
        if routes.dtype.kind not in "iu" or routes.ndim != 2 or routes.shape[1] != 5:
            raise InputError("an array of routes must hold integers, in five columns")
        self._check(routes)
        return _frozen(routes.astype(np.int32, order="C").view(ROUTE).reshape(-1))

    def _resolve(self, number: int, route: Route) -> tuple[int, ...]:
        try:
            return (
                self.index(route.source),
                whole("port", route.port, 0, MAX_PORTS - 1),
                self.index(route.target),
                whole("input", route.input, 0, MAX_OSCILLATORS),
                whole("stream", route.stream, 0, MAX_OSCILLATORS),
            )
        except InputError as error:
            raise InputError(f"route {number}: {error}") from None

    def _check(self, routes: NDArray[np.generic]) -> None:
        source, port, target, input_, stream = routes.T

        def within(
            what: str, values: NDArray[np.int64], counts: list[int], owner: NDArray[np.int64]
        ) -> None:
            limit = np.array(counts, dtype=np.int64)[owner]
            for row in np.flatnonzero((values < 0) | (values >= limit))[:1]:
                has = f"its {what}s are 0 to {limit[row] - 1}" if limit[row] else "it has none"
                name = self.units[owner[row]].name
                raise InputError(
                    f"route {row + 1}: unit {name!r} has no {what} {values[row]} ({has})"
                )

        for ends in (source, target):
            for row in np.flatnonzero((ends < 0) | (ends >= len(self.units)))[:1]:
                raise InputError(f"route {row + 1}: there is no unit at position {ends[row]}")
        within("stream", stream, [len(unit.oscillators) for unit in self.units], source)
        within("port", port, [unit.fsm.ports for unit in self.units], source)
        within("input", input_, [unit.fsm.inputs for unit in self.units], target)


def _frozen(array: NDArray[np.void]) -> NDArray[np.void]:
    array.flags.writeable = False
    return array
