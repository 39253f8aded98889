"""Links: whatever carries bus accesses between the driver and a chip."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.errors import ToolError
from ..rtl.registers import ADDRESS_BITS

Packed = NDArray[np.uint64]

WORD_MASK = 2**32 - 1
WRITE = 1 << (32 + ADDRESS_BITS)
"""An access is packed as `WRITE | address << 32 | word`, or `address << 32` for a read."""
REFUSED = 1 << 32
"""An answer is the word that was read, 0 for a write, or `REFUSED`."""

WAIT_CYCLES = 2**16
"""How long a simulated link lets the chip work before the driver looks in on it."""


def reads(addresses: ArrayLike) -> Packed:
    """The accesses that read these addresses."""
    return np.asarray(addresses, dtype=np.uint64).reshape(-1) << np.uint64(32)


def writes(addresses: ArrayLike, words: ArrayLike) -> Packed:
    """The accesses that write a word to each address, or one word to all."""
    return reads(addresses) | np.asarray(words).astype(np.uint64).reshape(-1) | np.uint64(WRITE)


class Link(ABC):
    """Carries accesses in order, each exactly once, or raises `ToolError`."""

    patience = 8
    """After this many `wait`s in a row with no progress, the chip counts as stuck."""

    @abstractmethod
    def transfer(self, accesses: Packed) -> Packed:
        """Make the accesses, and return an answer for each."""

    @abstractmethod
    def wait(self) -> None:
        """Let the chip work for a while; return sooner if it is known to want attention."""

    def close(self) -> None:  # noqa: B027 (not every link holds something)
        """Release the simulator or the port."""

    def access(self, accesses: Packed) -> NDArray[np.int64]:
        """`transfer`, with a refusal turned into an error."""
        answers = self.transfer(accesses).astype(np.int64)
        for access in accesses[answers >= REFUSED][:1].tolist():
            verb = "write" if access & WRITE else "read"
            raise ToolError(f"the chip refused to {verb} address {(access & ~WRITE) >> 32:#08x}")
        return answers

    def read(self, addresses: ArrayLike) -> NDArray[np.int64]:
        """The word at each address."""
        return self.access(reads(addresses))

    def write(self, addresses: ArrayLike, words: ArrayLike) -> None:
        """Write a word to each address, or one word to all."""
        self.access(writes(addresses, words))
