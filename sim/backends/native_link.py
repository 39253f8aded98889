"""The link to a chip that is compiled into this process, and runs with no Python per cycle."""

import ctypes
import weakref
from pathlib import Path

import numpy as np

from ...host.link import WAIT_CYCLES, Link, Packed
from ...model.errors import ToolError
from ..design import Design
from ..verilate import Recipe, verilate


def build_library(design: Design) -> Path:
    """Compile a design that has the chip's ports, or find it in the cache."""
    # Each library must keep its own `Vtop` when several are loaded.
    recipe = Recipe(
        main=Path(__file__).with_name("native.cpp"),
        output="chip.so",
        link=["-shared", "-Wl,-Bsymbolic"],
    )
    return verilate(design, recipe)


class NativeLink(Link):
    """Powers up a chip whose registers and RAMs hold random bits from `seed`, and resets it."""

    def __init__(self, design: Design, *, seed: int = 1) -> None:
        library = self._library = ctypes.CDLL(str(build_library(design)))
        pointer, size = ctypes.c_void_p, ctypes.c_size_t
        library.chip_open.restype = pointer
        library.chip_transfer.argtypes = [pointer, pointer, pointer, size]
        library.chip_wait.argtypes = [pointer, size]
        self._handle = pointer(library.chip_open(seed))
        self._release = weakref.finalize(self, library.chip_close, self._handle)
        self.reset()

    @property
    def _chip(self) -> ctypes.c_void_p:
        if not self._release.alive:
            raise ToolError("this back end has been closed: open a new one")
        return self._handle

    def transfer(self, accesses: Packed) -> Packed:
        """Make the accesses, and return an answer for each."""
        accesses = np.ascontiguousarray(accesses, dtype=np.uint64)
        answers = np.empty_like(accesses)
        self._library.chip_transfer(
            self._chip, accesses.ctypes.data, answers.ctypes.data, len(accesses)
        )
        return answers

    def wait(self) -> None:
        """Let the chip work until it wants attention, or for a while."""
        self._library.chip_wait(self._chip, WAIT_CYCLES)

    def reset(self) -> None:
        """Pulse the chip's reset."""
        self._library.chip_reset(self._chip)

    def close(self) -> None:
        """Free the chip."""
        self._release()
