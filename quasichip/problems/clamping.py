"""Holding some of a model's variables at given values."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from quasichip.problems.pairwise import Pairwise
from quasichip.support.checks import shown
from quasichip.support.errors import InputError, QuasichipWarning

FREE = -1


@dataclass(frozen=True)
class Position:
    """A key of `clamp` that no label can be mistaken for."""

    index: int


class Variables:
    """Finds the variables that a user names. `text` is for names typed on a command line.

    A name is a label or, failing that, a position from 0. `label:3` is always the file's own
    label, and `position:3` always a position.
    """

    def __init__(self, model: Pairwise, *, text: bool = False) -> None:
        def key(label: Hashable) -> Hashable:
            return str(label) if text else label

        self._model = model
        self._own = {key(label): k for k, label in enumerate(model.file_labels)}
        self._positions = {key(k): k for k in range(len(model))}
        self._plain = self._positions | {key(label): k for k, label in enumerate(model.labels)}
        self._text = text

    def __contains__(self, name: Hashable) -> bool:
        return name in self._plain or name in self._own or self._explicit(name) is not None

    def find(self, names: list[Hashable]) -> list[int]:
        """The positions of known names. It warns if the user may have meant other variables."""
        bare = [name for name in names if name in self._plain or name in self._own]
        # One name that only the file has shows that all of them are the file's.
        by_file = any(name not in self._plain for name in bare)
        meaning = self._plain | self._own if by_file else self._plain
        doubts = [doubt for name in bare if (doubt := self._doubt(name, meaning[name]))]
        if doubts and not (by_file and all(name in self._own for name in bare)):
            others = f" (and likewise for {len(doubts) - 1} more)" * (len(doubts) > 1)
            warnings.warn(doubts[0] + others, QuasichipWarning, stacklevel=4)
        found = (meaning[name] if name in meaning else self._explicit(name) for name in names)
        return [position for position in found if position is not None]

    def _explicit(self, name: Hashable) -> int | None:
        if isinstance(name, Position):
            return name.index
        way, _, rest = name.partition(":") if isinstance(name, str) else ("", "", "")
        known = {"label": self._own, "position": self._positions}.get(way, {})
        number = int(rest) if rest.isdecimal() and len(rest) < 20 else rest
        return known.get(rest, known.get(number))

    def _doubt(self, name: Hashable, position: int) -> str | None:
        """What to say if the name has two readings, or if it looks like a label and is none."""
        label = self._model.file_labels[position]
        held = f"clamping {name} holds the variable that the file calls {label}"
        if name not in self._own:
            # In Python, 0 is a label of a model whose file counts from 1.
            if not isinstance(label, Integral) or (
                self._model.origin.renumbered and not self._text
            ):
                return None
            return f"{held}, as {name} is taken as a position from 0: write label:{label} to say so"
        if self._own[name] != position:
            return (
                f"{held}, as {name} is taken as a position from 0: write label:{name} for the "
                f"file's own {name}, or position:{name} for this one"
            )
        if self._text and self._positions.get(name, position) != position:
            return f"{held}: write label:{name} to say so, or position:{name} to count from 0"
        return None


def clamped_values(model: Pairwise, clamp: Mapping[Hashable, int]) -> NDArray[np.int8]:
    """Each variable's value, or `FREE`. The keys are as `Variables` finds them."""
    if not isinstance(clamp, Mapping):
        raise InputError("clamp must map variables to 0 or 1, as in {'v3': 1}")
    values = np.full(len(model), FREE, np.int8)
    if not clamp:
        return values
    variables = Variables(model)
    for name, value in clamp.items():
        if name not in variables:
            raise InputError(f"cannot clamp {shown(name)}: the model has no such variable")
        if isinstance(value, list | tuple) or np.ndim(value) or value not in (0, 1):
            raise InputError(f"cannot clamp {shown(name)} to {shown(value)}: a value is 0 or 1")
    for (name, value), position in zip(clamp.items(), variables.find(list(clamp)), strict=True):
        if values[position] == 1 - int(value):
            raise InputError(f"{shown(name)} is clamped to both 0 and 1")
        values[position] = value
    return values


def conditional(model: Pairwise, values: NDArray[np.int8]) -> Pairwise:
    """The model of the `FREE` variables, whose biases take in their clamped neighbours."""
    free, ones = values == FREE, values == 1
    kept = free[model.pairs].all(axis=1)
    return Pairwise(
        (model.biases + model.matrix() @ ones.astype(float))[free],
        (free.cumsum() - 1)[model.pairs[kept]],
        model.couplings[kept],
        offset=float(model.energies(ones)),
        labels=[model.labels[k] for k in np.flatnonzero(free).tolist()],
    )
