"""Networks: units, their oscillators, and the routes between them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quasichip.model.fsm import FSM, MAX_PORTS, TWO_STATE
from quasichip.model.thresholds import (
    MAX_FIELD,
    MAX_TEMPERATURE,
    MAX_WEIGHT,
    MIN_FIELD,
    MIN_WEIGHT,
    WHEEL_SIZE,
    threshold_table,
)
from quasichip.support.checks import array, integers, several, shown, whole
from quasichip.support.errors import InputError

MAX_PERIOD = 2**30
MAX_OSCILLATORS = 2**24
"""The signature has 24 bits for an oscillator's number."""

HOLD = -1
"""What `Network.oscillators` gives as the stream of a hold oscillator."""

ROUTE = np.dtype([(key, np.int32) for key in ("source", "port", "target", "input", "stream")])
WEIGHT = np.dtype([(key, np.int32) for key in ("source", "target", "weight")])
OSCILLATOR = np.dtype(
    [("unit", np.int32), ("stream", np.int32), ("period", np.int64), ("phase", np.int64)]
)


@dataclass(frozen=True)
class Oscillator:
    """Ticks at `phase + n * period` quanta, for n = 0, 1, ...

    Each tick turns the wheel by `step`. Only threshold units read the wheel.
    """

    period: int
    phase: int = 0
    step: int = 0

    def __post_init__(self) -> None:
        # Straight into the frozen instance, which is quicker: a network may have millions.
        checked = self.__dict__
        checked["period"] = whole("period", self.period, 1, MAX_PERIOD)
        checked["phase"] = whole("phase", self.phase, 0, MAX_PERIOD - 1)
        checked["step"] = whole("step", self.step, 0, WHEEL_SIZE - 1)


@dataclass(frozen=True)
class Unit:
    """An FSM with one oscillator for each of its streams, and perhaps a `hold` oscillator.

    A unit with a `bias` is a threshold unit instead: its state is its value, 0 or 1, and it emits
    an event only when it flips. It takes no `fsm` and no `hold`.
    """

    name: str
    fsm: FSM = TWO_STATE
    oscillators: Sequence[Oscillator] = ()
    initial: int | None = None
    hold: Oscillator | None = None
    bias: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"a unit's name must be some text, not {self.name!r}")
        try:
            self._check()
        except InputError as error:
            raise InputError(f"unit {self.name!r}: {error}") from None

    def _check(self) -> None:
        checked = self.__dict__
        if not isinstance(self.fsm, FSM):
            raise InputError(f"fsm must be an FSM, not {self.fsm!r}")
        checked["oscillators"] = several("oscillators", self.oscillators)
        for oscillator in self.oscillators:
            if not isinstance(oscillator, Oscillator):
                raise InputError(f"{shown(oscillator)} is not an Oscillator")
        if self.hold is not None and not isinstance(self.hold, Oscillator):
            raise InputError(f"{shown(self.hold)} is not an Oscillator, as hold must be")
        if self.initial is not None:
            checked["initial"] = whole("initial", self.initial, 0, len(self.fsm.next) - 1)
        if self.bias is not None:
            checked["bias"] = whole("bias", self.bias, MIN_FIELD, MAX_FIELD)
            if self.hold is not None or not (self.fsm is TWO_STATE or self.fsm == TWO_STATE):
                raise InputError("it has a bias, so it can have no fsm or hold")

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


class Weight(NamedTuple):
    """Adds `weight` to the field of `target` while the value of `source` is 1.

    Both are threshold units, given by name or position.
    """

    source: str | int
    target: str | int
    weight: int


Routes = Iterable[Route] | NDArray[np.generic]
Weights = Iterable[tuple[str | int, str | int, int]] | NDArray[np.generic]


class Network:
    """A checked, immutable network. The order of units and of routes is part of its meaning.

    `routes` is a list of `Route`s or, for big networks, an integer array with a row for each:
    source, port, target, input, stream. It is kept as a record array with those fields.

    The rest concerns threshold units. `weights` is given and kept in the same way, with rows of
    source, target and weight; rows with the same ends add up. `thresholds` is "logistic" (Gibbs),
    "exponential" (Metropolis) or a table of 4,096 entries. `temperature` is in the weights' units.
    """

    def __init__(
        self,
        units: Iterable[Unit],
        routes: Routes = (),
        *,
        weights: Weights = (),
        thresholds: ArrayLike | str = "logistic",
        temperature: int = 1,
    ) -> None:
        self.units: tuple[Unit, ...] = several("units", units)
        self.size = len(self.units)
        self._positions: dict[str, int] = {}
        for position, unit in enumerate(self.units):
            if not isinstance(unit, Unit):
                raise InputError(f"unit {position + 1}: {unit!r} is not a Unit")
            if self._positions.setdefault(unit.name, position) != position:
                raise InputError(f"unit {position + 1}: the name {unit.name!r} is already taken")
        whole("the number of oscillators", len(self.oscillators), 0, MAX_OSCILLATORS)
        self._connect(routes, weights, thresholds, temperature)

    def _connect(
        self, routes: Routes, weights: Weights, thresholds: ArrayLike | str, temperature: int
    ) -> None:
        self.routes = self._pack(routes)
        self.weights = self._pack_weights(weights)
        self.thresholds = threshold_table(thresholds)
        self.temperature = whole("temperature", temperature, 0, MAX_TEMPERATURE)

    def __repr__(self) -> str:
        sizes = self.size, len(self.oscillators), len(self.routes)
        weights = f", with {len(self.weights)} weights" if len(self.weights) else ""
        return "<Network of {} units, {} oscillators and {} routes{}>".format(*sizes, weights)

    def index(self, unit: str | int) -> int:
        """The position of a unit given by name or by position."""
        if not isinstance(unit, str):
            return whole("a unit's position", unit, 0, self.size - 1)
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
            for stream, oscillator in enumerate(unit.oscillators):
                rows.append((position, stream, oscillator.period, oscillator.phase))
            if unit.hold is not None:
                rows.append((position, HOLD, unit.hold.period, unit.hold.phase))
        return frozen(np.array(rows, dtype=OSCILLATOR))

    @cached_property
    def steps(self) -> NDArray[np.int64]:
        """How far each oscillator turns the wheel, by oscillator number."""
        steps = [o.step for unit in self.units for o in (*unit.oscillators, unit.hold) if o]
        return frozen(np.array(steps, np.int64))

    @cached_property
    def is_threshold(self) -> NDArray[np.bool_]:
        """For each unit, whether it is a threshold unit."""
        return frozen(np.array([unit.bias is not None for unit in self.units], bool))

    @cached_property
    def has_threshold_units(self) -> bool:
        """Whether any unit is a threshold unit."""
        return bool(self.is_threshold.any())

    @cached_property
    def biases(self) -> NDArray[np.int64]:
        """Each unit's bias, or 0 for an FSM unit."""
        return frozen(np.array([unit.bias or 0 for unit in self.units], np.int64))

    @cached_property
    def starts(self) -> NDArray[np.int64]:
        """Each unit's state at time 0."""
        return frozen(np.array([unit.start for unit in self.units], np.int64))

    def fields(self, values: ArrayLike | None = None) -> NDArray[np.int64]:
        """Each unit's field when the units have these values, by default their initial ones."""
        values = self.starts if values is None else array("values", values)
        if values.shape != (self.size,):
            raise InputError(f"give {self.size} values, not {values.size}")
        return self._biases_plus(self.weights["weight"] * (values[self.weights["source"]] == 1))

    @cached_property
    def first_oscillator(self) -> NDArray[np.int64]:
        """For each unit, the number of its stream 0; the other streams follow it."""
        return np.searchsorted(self.oscillators["unit"], np.arange(self.size))

    @cached_property
    def ports(self) -> int:
        """How many columns a table of counts has: every port in use, and at least two."""
        return max([2, *(unit.fsm.ports for unit in self.units if unit.fsm.depth is None)])

    def _pack(self, routes: Routes) -> NDArray[np.void]:
        routes = _table("route", routes, ROUTE, self._resolve)
        self._check(routes)
        return frozen(routes.astype(np.int32, order="C").view(ROUTE).reshape(-1))

    def _resolve(self, route: Route) -> list[int]:
        if not hasattr(route, "source"):
            raise InputError(f"{route!r} is not a Route")
        return [
            self.index(route.source),
            whole("port", route.port, 0, MAX_PORTS - 1),
            self.index(route.target),
            whole("input", route.input, 0, MAX_OSCILLATORS),
            whole("stream", route.stream, 0, MAX_OSCILLATORS),
        ]

    def _check(self, routes: NDArray[np.generic]) -> None:
        if not len(routes):
            return
        source, port, target, input_, stream = routes.T

        def within(
            what: str, values: NDArray[np.int64], counts: list[int], owner: NDArray[np.int64]
        ) -> None:
            limit = np.array(counts, dtype=np.int64)[owner]
            if (row := _first((values < 0) | (values >= limit))) is not None:
                has = f"its {what}s are 0 to {limit[row] - 1}" if limit[row] else "it has none"
                name = self.units[owner[row]].name
                raise InputError(
                    f"route {row + 1}: unit {name!r} has no {what} {values[row]} ({has})"
                )

        self._check_ends("route", source, target)
        if (row := _first(self.is_threshold[target])) is not None:
            raise InputError(
                f"route {row + 1}: unit {self.units[target[row]].name!r} is a threshold unit, "
                "so only weights can end on it"
            )
        within("stream", stream, [len(unit.oscillators) for unit in self.units], source)
        within("port", port, [unit.fsm.ports for unit in self.units], source)
        within("input", input_, [unit.fsm.inputs for unit in self.units], target)

    def _check_ends(self, what: str, *columns: NDArray[np.integer]) -> None:
        for ends in columns:
            if (row := _first((ends < 0) | (ends >= self.size))) is not None:
                raise InputError(f"{what} {row + 1}: there is no unit at position {ends[row]}")

    def _pack_weights(self, weights: Weights) -> NDArray[np.void]:
        weights = _table("weight", weights, WEIGHT, self._resolve_weight)
        source, target, amount = weights.T
        self._check_ends("weight", source, target)
        for ends in (source, target):
            if (row := _first(~self.is_threshold[ends])) is not None:
                name = self.units[ends[row]].name
                raise InputError(
                    f"weight {row + 1}: unit {name!r} has no bias, so is no threshold unit"
                )
        integers("a weight", amount, MIN_WEIGHT, MAX_WEIGHT)
        self.weights = frozen(weights.astype(np.int32, order="C").view(WEIGHT).reshape(-1))
        for extreme in (np.minimum, np.maximum):
            fields = self._biases_plus(extreme(self.weights["weight"], 0))
            if (unit := _first((fields < MIN_FIELD) | (fields > MAX_FIELD))) is not None:
                raise InputError(
                    f"unit {self.units[unit].name!r}: its field could reach {fields[unit]}, but "
                    f"must stay within {MIN_FIELD} to {MAX_FIELD}: scale the weights down"
                )
        return self.weights

    def _resolve_weight(self, row: tuple[str | int, str | int, int]) -> list[int]:
        if not isinstance(row, tuple | list | np.ndarray) or len(row) != 3:
            raise InputError(f"give a source, a target and a weight, not {row!r}")
        weight = whole("the weight", row[2], MIN_WEIGHT, MAX_WEIGHT)
        return [self.index(row[0]), self.index(row[1]), weight]

    def _biases_plus(self, amounts: NDArray[np.integer]) -> NDArray[np.int64]:
        """Each unit's bias, plus the amounts of the weights that end on it."""
        sums = np.bincount(self.weights["target"], amounts, self.size)
        return self.biases + sums.astype(np.int64)


def _table(
    what: str, given: Any, record: np.dtype[np.void], resolve: Callable[[Any], list[int]]
) -> NDArray[Any]:
    """An array, or items that `resolve` turns into rows, as integers in the columns of `record`."""
    columns = len(record.names or ())
    if not isinstance(given, np.ndarray):
        rows = []
        for number, item in enumerate(several(f"{what}s", given), 1):
            try:
                rows.append(resolve(item))
            except InputError as error:
                raise InputError(f"{what} {number}: {error}") from None
        return np.array(rows, dtype=np.int64).reshape(-1, columns)
    if given.dtype == record:
        return np.ascontiguousarray(given).view(np.int32).reshape(-1, columns)
    if given.dtype.kind not in "iu" or given.ndim != 2 or given.shape[1] != columns:
        raise InputError(f"an array of {what}s must hold integers, in {columns} columns")
    return given


def _first(mask: NDArray[np.bool_]) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def frozen(values: NDArray[Any]) -> NDArray[Any]:
    """The same array, made read-only."""
    values.flags.writeable = False
    return values
