"""The bytes of the serial protocol: frames, and the bursts that a request is made of."""

import re
import zlib
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..rtl.protocol import ANSWER_WORDS, BURST, ESCAPE, FLAG, FLIP, FRAME_WORDS, REQUEST_WORDS
from .link import WORD_MASK, WRITE, Packed

Words = NDArray[np.uint32]

_FLAG, _ESCAPE = bytes([FLAG]), bytes([ESCAPE])
_SPECIAL = re.compile(b"[%b%b]" % (_FLAG, _ESCAPE))
_ESCAPED = re.compile(re.escape(_ESCAPE) + b"(.)", re.DOTALL)
_LONGEST_BURST = 2 ** BURST.widths["further"]


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4, "little")


def encode(words: ArrayLike) -> bytes:
    """A frame. Its first flag ends whatever the other side has heard so far."""
    body = np.asarray(words, "<u4").tobytes()
    stuffed = _SPECIAL.sub(lambda byte: bytes([ESCAPE, byte[0][0] ^ FLIP]), body + _checksum(body))
    return _FLAG + stuffed + _FLAG


def decode(chunks: Iterable[bytes]) -> Iterator[Words]:
    """The words of each intact frame in a stream of bytes, as soon as it ends."""
    rest = b""
    for chunk in chunks:
        *frames, rest = (rest + chunk).split(_FLAG)
        rest = rest[-8 * FRAME_WORDS :]
        for stuffed in frames:
            frame = _ESCAPED.sub(lambda byte: bytes([byte[1][0] ^ FLIP]), stuffed)
            body = frame[:-4]
            if body and not len(body) % 4 and frame[-4:] == _checksum(body):
                yield np.frombuffer(body, "<u4")


def bursts(accesses: Packed) -> tuple[Words, int]:
    """The body of a request for as many of the first `accesses` as fit, and how many those are."""
    accesses = accesses[: REQUEST_WORDS + ANSWER_WORDS].astype(np.int64)
    write, address = accesses >= WRITE, accesses % WRITE >> 32
    starts = np.arange(len(accesses)) % _LONGEST_BURST == 0
    starts[1:] |= (np.diff(address) != 1) | np.diff(write)
    ends = np.cumsum(starts) + np.cumsum(write)
    count = int(np.count_nonzero((ends <= REQUEST_WORDS) & (np.cumsum(~write) <= ANSWER_WORDS)))

    first = np.flatnonzero(starts[:count])
    further = np.diff(first, append=count) - 1
    table = np.zeros((count, 2), np.uint32)
    table[first, 0] = BURST.pack(address=address[first], further=further, write=write[first])
    table[:, 1] = accesses[:count] & WORD_MASK
    return table[np.column_stack([starts, write])[:count]], count
