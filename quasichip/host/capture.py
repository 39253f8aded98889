"""The ticks that a chip has captured, read from its queue."""

import numpy as np
from numpy.typing import NDArray

from quasichip.host.link import WORD_MASK, Link
from quasichip.model.fsm import SILENT
from quasichip.rtl import registers as reg
from quasichip.support.errors import ToolError

TICK = np.dtype(
    [("time", np.int64), ("oscillator", np.int32), ("port", np.int32), ("external", np.bool_)]
)
"""A captured tick. A silent one has port -1."""


def read_ticks(link: Link, count: int, time: int) -> NDArray[np.void]:
    """Take `count` ticks off the queue. `time` is that of the tick before them."""
    pair = [reg.CAPTURE_TIME.address, reg.CAPTURE_TICK.address]
    low, word = link.read(np.tile(pair, count)).reshape(-1, 2).T
    fields = reg.CAPTURE_TICK.fields
    if not fields.get(word, "valid").all():
        raise ToolError("the chip's capture queue held fewer ticks than it reported")
    ticks = np.empty(count, TICK)
    # Silent ticks are captured too, so no gap is long enough to hide a wrap.
    ticks["time"] = time + np.cumsum(np.diff(low, prepend=time) & WORD_MASK)
    ticks["oscillator"] = fields.get(word, "oscillator")
    ticks["port"] = np.where(fields.get(word, "silent"), SILENT, fields.get(word, "port"))
    ticks["external"] = fields.get(word, "external")
    return ticks
