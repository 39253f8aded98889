"""Holding some of a model's variables at given values."""

from collections.abc import Hashable, Mapping

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .pairwise import Pairwise

FREE = -1


def clamped_values(model: Pairwise, clamp: Mapping[Hashable, int]) -> NDArray[np.int8]:
    """Each variable's value, or `FREE`. A key is a label or, failing that, a position."""
    if not isinstance(clamp, Mapping):
        raise InputError("clamp must map variables to 0 or 1, as in {'v3': 1}")
    values = np.full(len(model), FREE, np.int8)
    positions: dict[Hashable, int] = {k: k for k in range(len(model))}
    positions.update((label, k) for k, label in enumerate(model.labels))
    for variable, value in clamp.items():
        if variable not in positions:
            raise InputError(f"cannot clamp {variable!r}: the model has no such variable")
        if np.ndim(value) or value not in (0, 1):
            raise InputError(f"cannot clamp {variable!r} to {value!r}: a value is 0 or 1")
        if values[positions[variable]] == 1 - int(value):
            raise InputError(f"{variable!r} is clamped to both 0 and 1")
        values[positions[variable]] = value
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
