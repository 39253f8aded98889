"""Comparisons whose failures say what differs, where, and both values."""

from itertools import zip_longest
from typing import Any

import numpy as np
from cocotb.simtime import get_sim_time

from quasichip.support.errors import CheckError

CYCLE_NS = 10
"""The clock period of every bench."""

_NARROW_BITS = 16
_ABSENT = object()


def expect(what: str, got: Any, expected: Any, *, words: bool = False) -> None:
    """Fail unless two numbers, sequences or dicts are equal, and name the first item that differs.

    A single `expected` number applies to every item. If it is True, `what` is a statement.
    Numbers are shown in hex if they are bus `words`, bytes, or wider than 16 bits.
    """
    if isinstance(got, np.ndarray) and _all_equal(got, expected):
        return
    if expected is True and not got:
        raise CheckError(f"expected that {what}")
    words = words or isinstance(expected, bytes | bytearray)
    if found := _difference(got, expected):
        place, *sides = found
        words = words or any(isinstance(n, int) and n >= 2**_NARROW_BITS for n in sides)
        ours, theirs = (_show(side, words) for side in sides)
        raise CheckError(f"{what}{place} is {ours}, expected {theirs}")


def expect_pins(dut: Any, /, **pins: int) -> None:
    """Fail unless these signals of the top level have these values."""
    cycle = int(get_sim_time("ns")) // CYCLE_NS
    for name, expected in pins.items():
        expect_signal(f"cycle {cycle}: {name}", getattr(dut, name), expected)


def expect_signal(what: str, signal: Any, expected: int) -> None:
    """Fail unless a cocotb signal has a value, with no undefined bit."""
    words = len(signal) > _NARROW_BITS or what.endswith(("data", "address"))
    value = signal.value
    expect(what, int(value) if value.is_resolvable else f"'b{value}", int(expected), words=words)


def _all_equal(got: np.ndarray, expected: Any) -> bool:
    """A quick pass for long arrays."""
    if isinstance(expected, int):
        return bool(got.size and (got == expected).all())
    return isinstance(expected, np.ndarray) and np.array_equal(got, expected)


def _difference(got: Any, expected: Any) -> tuple[str, Any, Any] | None:
    """The first place at which two nested values differ, and what each has there."""
    got, expected = _plain(got), _plain(expected)
    pairs: Any
    if isinstance(got, dict) and isinstance(expected, dict):
        pairs = ((k, (got.get(k, _ABSENT), expected.get(k, _ABSENT))) for k in expected | got)
    elif isinstance(got, list) and isinstance(expected, list):
        pairs = enumerate(zip_longest(got, expected, fillvalue=_ABSENT))
    elif isinstance(got, list) and got and isinstance(expected, int):
        pairs = enumerate((item, expected) for item in got)
    else:
        return None if got == expected else ("", got, expected)
    for key, pair in pairs:
        if found := _difference(*pair):
            return f"[{key!r}]{found[0]}", found[1], found[2]
    return None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return value._asdict()
    return list(value) if isinstance(value, tuple | range | bytes | bytearray) else value


def _show(value: Any, words: bool) -> str:
    if value is _ABSENT:
        return "nothing"
    if isinstance(value, list):
        shown = [_show(_plain(item), words) for item in value[:6]]
        return f"[{', '.join(shown)}{', ...' if len(value) > 6 else ''}]"
    if isinstance(value, int) and words:
        return f"{value:#x}"
    return str(value)
