"""The sizes of a chip. One netlist, built from one `Config`, runs any network that fits it."""

from dataclasses import dataclass
from typing import Self

TICK_SOURCES = ("emulated", "folded", "ring")

MAX_UNITS = 2**14
MAX_DEPTH = 32
TABLE_STATES = 16
TABLE_INPUTS = 4
PORTS = 4

TIME_BITS = 31
"""Tick sources count time modulo 2^31: twice the longest period, so order is never in doubt."""


@dataclass(frozen=True, kw_only=True)
class Config:
    """Every size is a power of two.

    `lanes` units make a row, and a route word reaches one row. The `emulated` tick source gives a
    tick every two cycles; the `folded` one is the same in a single RAM, for small FPGAs, and takes
    `log2(oscillators) + 2`. With `ring`, each oscillator is a free-running ring.
    """

    units: int = 2048
    oscillators: int = 2048
    lanes: int = 32
    route_words: int = 8192
    tables: int = 8
    capture_depth: int = 512
    tick_source: str = "emulated"

    def __post_init__(self) -> None:
        for name, low, high in (
            ("units", 4, MAX_UNITS),
            ("oscillators", 4, MAX_UNITS),
            ("lanes", 2, min(128, self.units // 2)),
            ("route_words", 4, 2**16),
            ("tables", 2, 32),
            ("capture_depth", 16, 2**14),
        ):
            value = getattr(self, name)
            if not isinstance(value, int) or not low <= value <= high or value & (value - 1):
                raise ValueError(f"{name} must be a power of two from {low} to {high}, not {value}")
        if self.tick_source not in TICK_SOURCES:
            raise ValueError(f"tick_source must be one of {TICK_SOURCES}, not {self.tick_source!r}")

    @classmethod
    def for_units(cls, units: int) -> Self:
        """The smallest chip of the default proportions that has at least `units` units."""
        if not 1 <= units <= MAX_UNITS:
            raise ValueError(f"units must be from 1 to {MAX_UNITS}, not {units}")
        size = max(4, 1 << (units - 1).bit_length())
        return cls(
            units=size,
            oscillators=size,
            lanes=min(32, size // 2),
            route_words=4 * size,
            capture_depth=min(512, max(16, size)),
        )

    @property
    def rows(self) -> int:
        """How many rows of `lanes` units there are."""
        return self.units // self.lanes

    @property
    def slices(self) -> int:
        """How many 32-bit bus words the lanes of one route word take."""
        return max(1, self.lanes // 8)


FULL = Config()
"""The paper's chip."""

SMALL = Config(units=16, oscillators=16, lanes=4, route_words=64, capture_depth=16)
"""Every feature at a size that simulates and synthesises in seconds."""

RING = Config(units=128, oscillators=128, lanes=16, route_words=512, tables=2, tick_source="ring")
"""The smallest chip that runs the winner-take-all on rings at full speed."""
