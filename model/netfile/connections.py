"""The [[route]] and [[weight]] tables, each of which may stand for many connections."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quasichip.model.fsm import MAX_INPUTS, MAX_PORTS
from quasichip.model.netfile.limits import MAX_OSCILLATORS, MAX_ROUTES, MAX_WEIGHTS, check_size
from quasichip.model.thresholds import MAX_WEIGHT, MIN_WEIGHT
from quasichip.support.errors import InputError
from quasichip.support.text import shown
from quasichip.support.toml import Section, check_keys, integer, unknown

Names = dict[str, range]
"""The positions of the units that each name stands for."""


class Connections:
    """All the routes of a file, or all its weights, as the rows that `Network` takes."""

    def __init__(self, section: Section, names: Names) -> None:
        kind, limit, columns = _KINDS[section.name]
        self._section, self._ends = section, [0]
        bundles = []
        for position in range(len(section.tables)):
            with section.at(position) as table:
                bundles.append(bundle := kind(table, names))
                self._ends.append(self._ends[-1] + bundle.size)
                check_size(f"{section.name}s", self._ends[-1], limit)
        rows = (row for bundle in bundles for row in bundle.rows())
        self.rows: NDArray[np.int32] = np.fromiter(
            rows, np.dtype((np.int32, columns)), self._ends[-1]
        )

    def place(self, number: int) -> str:
        """Where the table is that made the row with this number, counted from 1."""
        return self._section.place(int(np.searchsorted(self._ends, number)) - 1)


def name_in(what: str, value: object) -> str:
    """`value`, if it is some text."""
    if not isinstance(value, str) or not value:
        raise InputError(f"{what} must be some text in quotes, not {shown(value)}")
    return value


class _Pairs:
    """The sources and targets that a table joins."""

    def __init__(self, table: dict[str, Any], names: Names) -> None:
        self._ends = [_members(key, table[key], names) for key in ("from", "to")]
        self._one_to_one = _flag(table, "one_to_one")
        sources, targets = (sum(map(len, groups)) for groups in self._ends)
        if self._one_to_one and sources != targets:
            raise InputError(f"one_to_one needs as many sources ({sources}) as targets ({targets})")
        self.sources, self.targets_each = sources, 1 if self._one_to_one else targets
        self.size = self.sources * self.targets_each

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        ends = ([unit for group in groups for unit in group] for groups in self._ends)
        return zip(*ends, strict=True) if self._one_to_one else product(*ends)


class _Routes:
    """A checked [[route]] table, which stands for `size` routes."""

    def __init__(self, table: Any, names: Names) -> None:
        check_keys(table, ("from", "port", "to", "input"), ("stream", "one_to_one"))
        self._pairs = _Pairs(table, names)
        self._stream = integer("stream", table.get("stream", 0), 0, MAX_OSCILLATORS)
        ports = [integer("port", port, 0, MAX_PORTS - 1) for port in _listed(table["port"])]
        inputs = [integer("input", k, 0, MAX_INPUTS - 1) for k in _listed(table["input"])]
        if len(ports) != len(inputs) or not ports:
            raise InputError("port and input must both be numbers, or lists of the same length")
        self._wires = list(zip(ports, inputs, strict=True))
        self.size = len(ports) * self._pairs.size

    def rows(self) -> Iterator[tuple[int, ...]]:
        for source, target in self._pairs:
            for port, input_ in self._wires:
                yield source, port, target, input_, self._stream


class _Weights:
    """A checked [[weight]] table, which stands for `size` weights."""

    def __init__(self, table: Any, names: Names) -> None:
        check_keys(table, ("from", "to", "weight"), ("one_to_one", "both_ways"))
        self._pairs = pairs = _Pairs(table, names)
        self._both_ways = _flag(table, "both_ways")
        given = _listed(table["weight"])
        if given and all(isinstance(row, list) for row in given):
            if [len(row) for row in given] != [pairs.targets_each] * pairs.sources:
                shape = f"{pairs.sources} rows of {pairs.targets_each}"
                raise InputError(f"a matrix of weights must have {shape}: a row for each source")
            given = [weight for row in given for weight in row]
        elif isinstance(table["weight"], list) and len(given) != pairs.size:
            raise InputError(f"give one weight for all, or {pairs.size} of them, not {len(given)}")
        self._weights = [integer("weight", weight, MIN_WEIGHT, MAX_WEIGHT) for weight in given]
        self.size = pairs.size * (2 if self._both_ways else 1)

    def rows(self) -> Iterator[tuple[int, ...]]:
        for k, (source, target) in enumerate(self._pairs):
            weight = self._weights[k % len(self._weights)]
            yield source, target, weight
            if self._both_ways:
                yield target, source, weight


_KINDS: dict[str, tuple[type[_Routes | _Weights], int, int]] = {
    "route": (_Routes, MAX_ROUTES, 5),
    "weight": (_Weights, MAX_WEIGHTS, 3),
}


def _flag(table: dict[str, Any], key: str) -> bool:
    value = table.get(key, False)
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {shown(value)}")
    return value


def _listed(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _members(key: str, value: object, names: Names) -> list[range]:
    if value == []:
        raise InputError(f"{key} must name at least one unit")
    try:
        return [names[name_in(key, name)] for name in _listed(value)]
    except KeyError as error:
        raise unknown("unit", error.args[0], names) from None
