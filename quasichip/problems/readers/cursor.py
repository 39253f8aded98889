"""Reading binary data whose declared sizes may be wrong."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from quasichip.problems.pairwise import MAX_COUPLINGS
from quasichip.support.errors import InputError


class Cursor:
    """A position in some bytes. It allocates nothing, so it cannot be made to allocate much."""

    def __init__(self, data: bytes | memoryview, position: int = 0) -> None:
        self._data = memoryview(data)
        self.position = position

    @property
    def left(self) -> int:
        """How many bytes are still to come."""
        return len(self._data) - self.position

    def take(self, size: int, what: str) -> memoryview:
        """The next `size` bytes, which hold `what`."""
        if not 0 <= size <= self.left:
            raise InputError(f"byte {self.position}: cut off or damaged in {what}")
        self.position += size
        return self._data[self.position - size : self.position]

    def array(self, dtype: DTypeLike, count: int, what: str) -> NDArray[Any]:
        """The next `count` items."""
        return np.frombuffer(self.take(np.dtype(dtype).itemsize * count, what), dtype)


def array_size(shape: tuple[int, ...]) -> int:
    """The number of items in a declared shape, if a model could have that many."""
    if len(shape) > 32 or not all(0 <= n <= MAX_COUPLINGS for n in (*shape, math.prod(shape))):
        raise InputError(f"its declared size is negative or past the limit of {MAX_COUPLINGS:,}")
    return math.prod(shape)
