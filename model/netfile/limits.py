"""What the network file's reader and writer agree on: formats, built-in names and sizes."""

from quasichip.model.fsm import GATED, TWO_STATE
from quasichip.support.errors import InputError

FORMAT = 2
"""The newest format. It adds threshold units, and is written only where they are needed."""

BUILT_IN = {"two-state": TWO_STATE, "gated": GATED}

# A few lines can declare a group of any size, so sizes are checked before anything is built.
MAX_UNITS = 2**20
MAX_OSCILLATORS = 2**21
MAX_ROUTES = 2**24
MAX_WEIGHTS = 2**24


def check_size(what: str, size: int, limit: int) -> None:
    """Refuse more than a file may hold."""
    if size > limit:
        raise InputError(f"this makes {size:,} {what}, but a network file may have {limit:,}")
