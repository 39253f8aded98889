"""Compiling hot loops with numba, and keeping the machine code between runs."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache


class _ForgivingCache(FunctionCache):
    """numba's own cache raises if it is damaged or the disk is full, where compiling would do."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile `function` at its first call, or take it from the cache."""
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    # Raised when no folder can be written, as in a read-only container.
    with suppress(RuntimeError):
        dispatcher._cache = _ForgivingCache(function)
    return dispatcher
