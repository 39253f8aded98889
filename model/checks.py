"""Argument checks that raise `InputError` naming the culprit."""

from numbers import Integral

from .errors import InputError


def whole(what: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{what} must be a whole number, not {value!r}")
    if not low <= int(value) <= high:
        raise InputError(f"{what} must be from {low} to {high}, not {value}")
    return int(value)
