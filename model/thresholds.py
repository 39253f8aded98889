"""The numbers that define a threshold unit, and its two standard tables of thresholds.

On its tick, a threshold unit flips if `cost * THRESHOLD_SCALE < thresholds[wheel] * temperature`.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quasichip.support.checks import integers
from quasichip.support.errors import InputError

WHEEL_SIZE = 4096
"""The wheel's positions, and so the length of a table."""
THRESHOLD_SCALE = 2048
"""A table's entries have 11 fraction bits."""

MIN_THRESHOLD, MAX_THRESHOLD = -(2**15), 2**15 - 1
MIN_WEIGHT, MAX_WEIGHT = -(2**15), 2**15 - 1
MIN_FIELD, MAX_FIELD = -(2**19), 2**19 - 1
MAX_TEMPERATURE = 2**17 - 1

Table = NDArray[np.int16]


def threshold_table(entries: ArrayLike | str) -> Table:
    """A checked, read-only table, from its entries or from the name of a standard one."""
    if isinstance(entries, str):
        if entries not in TABLES:
            raise InputError(
                f"thresholds must be {' or '.join(map(repr, TABLES))}, not {entries!r}"
            )
        return TABLES[entries]
    table = integers("thresholds", entries, MIN_THRESHOLD, MAX_THRESHOLD).astype(np.int16)
    if table.shape != (WHEEL_SIZE,):
        raise InputError(f"thresholds must be a list of {WHEEL_SIZE} numbers, not {table.size}")
    table.flags.writeable = False
    return table


def _rounded(quantiles: NDArray[np.float64]) -> Table:
    return threshold_table(np.rint(quantiles * THRESHOLD_SCALE).astype(np.int64))


_LEVELS = (np.arange(WHEEL_SIZE) + 0.5) / WHEEL_SIZE

LOGISTIC = _rounded(np.log(_LEVELS / (1 - _LEVELS)))
"""Gibbs sampling: a unit flips with probability 1 / (1 + exp(cost / temperature))."""
EXPONENTIAL = _rounded(-np.log(1 - _LEVELS))
"""Metropolis sampling: a unit flips with probability min(1, exp(-cost / temperature))."""

TABLES = {"logistic": LOGISTIC, "exponential": EXPONENTIAL}
