"""Compiling hot loops with numba, and keeping the machine code between runs."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    """Compile `function` at its first call, or take it from the cache."""
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
