"""Argument checks that raise `InputError` naming the culprit."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError


def whole(what: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{what} must be a whole number, not {value!r}")
    if not low <= int(value) <= high:
        raise InputError(f"{what} must be from {low} to {high}, not {value}")
    return int(value)


def integers(what: str, values: ArrayLike | None, low: int, high: int) -> NDArray[np.int64]:
    """The same for an array of any shape."""
    array = np.asarray(values)
    if array.size:
        if array.dtype.kind not in "iub":
            raise InputError(f"{what} must be given as whole numbers")
        whole(what, int(array.min()), low, high)
        whole(what, int(array.max()), low, high)
    return array.astype(np.int64)


def one_each(what: str, values: ArrayLike, low: int, high: int, count: int) -> NDArray[np.int64]:
    """`count` whole numbers, given as that many or as one for all."""
    array = integers(what, values, low, high)
    if array.shape not in ((), (count,)):
        raise InputError(f"give one {what} for all, or {count} of them, not {array.size}")
    return np.broadcast_to(array, count).copy()
