"""Where a back end and the model differ: in what can be read back, and at which event."""

import numpy as np
from numpy.typing import ArrayLike

from ..model.backend import FOREVER, Backend
from ..model.engine import Engine
from ..model.network import Network
from ..tb.scoreboard import compare_events

_STRIDE = 2**14


def differences(chip: Backend, model: Backend) -> str:
    """In words, what the two now read back differently. Empty if they agree."""

    def read_back(side: Backend) -> dict[str, ArrayLike]:
        return {
            "ticks": side.ticks,
            "time": side.time,
            "counts": side.counts(),
            "signature": side.signature,
            "states": side.states(),
            "values": side.values(),
        }

    ours, theirs = read_back(chip), read_back(model)
    return " and ".join(name for name in ours if not np.array_equal(ours[name], theirs[name]))


def first_difference(
    backend: Backend, network: Network, *, ticks: int | None = None, until: int | None = None
) -> str | None:
    """Load and run `network` on both. Returns what differs first, or None if no event does."""
    model, compared = Engine(), 0
    backend.load(network)
    model.load(network)
    left = FOREVER if ticks is None else ticks
    while left:
        stride, start = min(left, _STRIDE), model.ticks
        got, expected = (side.events(ticks=stride, until=until) for side in (backend, model))
        if difference := compare_events(network, got, expected, compared):
            return difference
        compared += len(got)
        left = left - stride if model.ticks - start == stride else 0
    return None
