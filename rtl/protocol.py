"""The serial protocol, defined once for the bridge and for the host.

A frame is little-endian 32-bit words and their CRC-32, between flags, stuffed as in HDLC.

    request: HEADER, then any number of BURSTs, each followed by its words if it writes
    answer:  HEADER, every word that was read, TRAILER
"""

from enum import IntEnum

from .registers import ADDRESS_BITS, Fields

VERSION = 1

BAUD = 1_000_000
"""FTDI parts make this rate exactly, and so does any clock of a whole number of MHz."""

FLAG = 0x7E
ESCAPE = 0x7D
FLIP = 0x20
"""Within a frame, `FLAG` and `ESCAPE` are sent as `ESCAPE`, then the byte with this bit flipped."""

FRAME_WORDS = 256
"""The longest frame, with its CRC."""
REQUEST_WORDS = FRAME_WORDS - 2
"""The most that can follow a request's header."""
ANSWER_WORDS = FRAME_WORDS - 3
"""The most that one request can read."""

HEADER = Fields(
    sequence=(8, "one more than that of the last request, wrapping"),
    session=(22, "a number that each host draws afresh"),
    opens=(1, "this is the first request of its session"),
    answer=(1, "this is the answer to the request that had the same other fields"),
)
BURST = Fields(
    address=(ADDRESS_BITS, "the first address"),
    further=(7, "how many more follow it in a row"),
    write=(1, "write them; otherwise read them"),
)
TRAILER = Fields(
    made=(16, "how many accesses were made"),
    outcome=(8, "why no more were"),
    version=(8, f"the version of this protocol, {VERSION}"),
)


class Outcome(IntEnum):
    """How a request ended."""

    DONE = 0
    REFUSED = 1
    """The chip refused the next access."""
    MALFORMED = 2
    """The next access had no word to write, or there was no room for what it would read."""
    NO_SESSION = 3
    """The request's session is not open: the board was reset, or another host has used it."""
