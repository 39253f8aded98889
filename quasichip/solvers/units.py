"""The two kinds of unit that can hold a variable, and which of them a run gets."""

from quasichip.rtl.config import Config
from quasichip.support.errors import InputError

THRESHOLD, COUNTER = UNITS = ("threshold", "counter")


def choose_unit(unit: str | None, config: Config | None) -> str:
    """`unit` if the chip has it. None means threshold units, or counters on a chip without them."""
    available = config is None or config.threshold_units
    if unit is None:
        return THRESHOLD if available else COUNTER
    if not isinstance(unit, str) or unit not in UNITS:
        raise InputError(f"unit must be {THRESHOLD!r} or {COUNTER!r}, not {unit!r}")
    if unit == THRESHOLD and not available:
        raise InputError("unit is 'threshold', but this chip was built without threshold units")
    return unit
