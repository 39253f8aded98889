"""Finds the first event at which a back end and the model differ."""

from ..model.backend import FOREVER, Backend
from ..model.engine import Engine
from ..model.network import Network
from ..tb.scoreboard import compare_events

_STRIDE = 2**14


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
