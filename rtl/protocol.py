"""The serial protocol, defined once for the bridge and for the host.

A frame is little-endian 32-bit words and their CRC-32, between flags, stuffed as in HDLC.

    request: HEADER, then any number of BURSTs, each followed by its words if it writes
    answer:  HEADER, every word that was read, TRAILER

Version 2 adds two commands, so that one request can serve many runs: `WAIT` and packed values.
"""

from enum import IntEnum

from quasichip.rtl.registers import ADDRESS_BITS, STATUS, Fields

VERSION = 1
"""What every session speaks unless it asks for more. A host that knows only this refuses others."""
BATCH_VERSION = 2
"""What a session speaks once its opening request has held `UPGRADE`."""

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
    version=(8, "the version of this protocol that the session speaks"),
)

COMMAND = Fields(
    index=(15, "the register to watch, or the first unit"),
    wait=(1, "read the register until its bit 0 is clear; otherwise pack bit 0 of each VALUE"),
    marker=(8, "all ones"),
)
"""The address of a burst that is a command to the bridge. No chip has such an address."""
COMMANDS = COMMAND.pack(marker=0xFF)
"""The lowest such address. A read from it gives 32 values to a word, the last of them in bit 0."""
WAIT = BURST.pack(address=COMMANDS | COMMAND.pack(wait=1, index=STATUS.address))
"""The burst that waits until the chip is not busy. It counts as one access, and reads no word."""
UPGRADE = BURST.pack(address=COMMANDS, write=1)
"""The burst that asks for version 2. No word follows it, so an older bridge finds it malformed."""
PATIENCE = 2**20
"""A request stops waiting when it is this many cycles old, so that the host can look in."""


class Outcome(IntEnum):
    """How a request ended."""

    DONE = 0
    REFUSED = 1
    """The chip refused the next access."""
    MALFORMED = 2
    """The next access had no word to write, or there was no room for what it would read."""
    NO_SESSION = 3
    """The request's session is not open: the board was reset, or another host has used it."""
    BUSY = 4
    """The next access is a `WAIT`, and the chip was still busy when `PATIENCE` ran out."""
