"""Sharing out a die: groups, depths, and which oscillator does which job."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..backend import Ints
from ..die import Die
from ..pairwise import Floats
from .circuit import BANK, TIMER_TICKS, Circuit
from .wiring import TYPICAL_JERK, softening

SHALLOWEST, DEEPEST = 8, 32
_ROOMY = 14
"""Up to this depth, a counter takes that of the deepest in its colour: it waits as long anyway."""
_SETTLING = (2.5, 2.5, 1.8, 1.4)
"""The time constants that a group waits, with 1, 2, 3 or more colours. The more there are, the
fewer of a counter's neighbours have only just changed."""
_BAND = 1.5
"""Oscillators further than this factor from the die's median frequency are left unused."""
_ANCHORS = (0.0, 1.0, 0.35, 0.9, 0.12, 0.7)
"""Where in the band a source's streams lie. Uneven gaps make their sums fall close together."""
MOST_STREAMS = len(_ANCHORS)


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """What a model needs, before any oscillator is chosen."""

    colours: Ints
    nearby: Ints
    """The variables in an order that keeps neighbours close, so that a stream reaches few rows."""
    depths: Ints
    streams: Ints
    """How many each variable has, and last the number of bias streams."""
    banks: int
    """A colour with more variables than these can serve is split into groups that take turns."""

    @cached_property
    def seating(self) -> tuple[Ints, Ints]:
        """Each variable's group, and its seat in that group."""
        colours = self.colours
        order = self.nearby[np.argsort(colours[self.nearby], kind="stable")]
        rank = np.empty_like(colours)
        rank[order] = np.arange(len(order)) - np.searchsorted(colours[order], colours[order])
        turn, seats = np.divmod(rank, self.banks * BANK)
        return np.unique(colours * len(colours) + turn, return_inverse=True)[1], seats

    @property
    def waits(self) -> Floats:
        """For each group, the periods from the latching of the one before to its own."""
        deepest = _greatest(self.depths, self.seating[0])
        time_constant = 8 * deepest**2 / (np.pi**2 * BANK) * softening(TYPICAL_JERK)
        # A latch hears of its counter half a period late, and a timer starts half a period in.
        return _SETTLING[min(self.colours.max(), len(_SETTLING) - 1)] * time_constant + 1

    @property
    def timers(self) -> Ints:
        """For each group, how many timers its wait takes, even on fast oscillators."""
        return np.ceil(1.2 * self.waits / TIMER_TICKS).astype(np.int64)

    @property
    def oscillators(self) -> int:
        """How many oscillators it takes."""
        return int(len(self.depths) + self.streams.sum() + BANK * self.banks + self.timers.sum())


def plan(
    couplings: sparse.csr_array, centres: Floats, colours: Ints, streams: int, shallowest: int
) -> Plan:
    """A plan for these log-odds, in which few variables have more than so many `streams`."""
    count, degrees = len(colours), np.diff(couplings.indptr)
    # Streams are cheap in a small model, where the coins make most of the ticks.
    wish = np.maximum(np.rint(1.3 * np.sqrt(degrees)), max(3, 256 // count))
    # A hub's streams serve many couplings, so it is the last to go short.
    most = np.where(degrees > 8 * degrees.mean(), min(3 * streams, MOST_STREAMS), streams)
    counts = np.where(degrees > 0, np.minimum(wish, most), 1).astype(np.int64)

    targets, shared = np.repeat(np.arange(count), degrees), counts[couplings.indices]
    depths, pool = np.full(count, DEEPEST), 6 * streams * (1 + streams // 3)
    for depth in range(DEEPEST, shallowest - 1, -1):
        swings, pushes = _pushes(couplings.data, depth), _pushes(centres, depth)
        squares = np.maximum(swings**2 / (4 * shared), swings / 2) + np.minimum(swings, 1)
        total = np.bincount(targets, squares, count) + np.maximum(pushes, pushes**2 / pool)
        # A stream of steps of size m is a sawtooth of variance m^2 / 12 about its mean push. The
        # gain stays steady if all of them together shake the counter by no more than this.
        depths[np.sqrt(total / 12) <= 1.2 + depth / 10] = depth
    depths = np.maximum(depths, np.minimum(_greatest(depths, colours), _ROOMY)[colours])
    return Plan(
        colours=colours,
        nearby=reverse_cuthill_mckee(couplings, symmetric_mode=True).astype(np.int64),
        depths=depths,
        streams=np.r_[counts, int(np.clip(_pushes(centres, depths).max(), MOST_STREAMS, pool))],
        banks=-(-int(np.bincount(colours).max()) // BANK),
    )


def usable(die: Die) -> Ints:
    """The oscillators that are near enough to the others in frequency to be of use."""
    ratio = die.periods / np.median(die.periods)
    return np.flatnonzero((ratio <= _BAND) & (ratio >= 1 / _BAND))


def place(plan: Plan, die: Die) -> Circuit:
    """Choose the oscillators for a plan that fits the die."""
    hz, count = die.frequencies_hz, len(plan.depths)
    coins, free = np.split(usable(die), [BANK * plan.banks])
    free = free[np.argsort(hz[free], kind="stable")]

    owners = np.repeat(np.arange(count + 1), plan.streams)
    number = np.arange(len(owners)) - np.searchsorted(owners, owners)
    streams = np.empty_like(owners)
    for k, anchor in enumerate(_ANCHORS):
        takers = np.flatnonzero(number % len(_ANCHORS) == k)
        # Streams of almost one frequency would keep step for long, so each anchor has some width.
        width = max(len(takers), len(free) // 6)
        taken = int(anchor * (len(free) - width)) + np.arange(len(takers)) * width // len(takers)
        streams[takers], free = np.sort(free[taken]), np.delete(free, taken)

    readers, spare = np.split(np.sort(free), [count])
    timers: list[tuple[int, int, int]] = []
    for group, (wait, parts) in enumerate(zip(plan.waits, plan.timers, strict=True)):
        for part in range(parts):
            oscillator = spare[len(timers)]
            ticks = round(wait / parts * hz[oscillator] / hz[coins].mean())
            last = part == parts - 1
            timers.append((oscillator, min(max(ticks, 3), TIMER_TICKS), group if last else -1))
    groups, seats = plan.seating
    return Circuit(
        die=die,
        groups=groups,
        seats=seats,
        order=plan.nearby[np.argsort(seats[plan.nearby] // BANK, kind="stable")],
        depths=plan.depths,
        readers=readers,
        coins=coins.reshape(-1, BANK),
        streams=streams,
        owners=owners,
        timers=np.array(timers),
    )


def _greatest(values: Ints, sets: Ints) -> Ints:
    greatest = np.zeros(sets.max() + 1, np.int64)
    np.maximum.at(greatest, sets, values)
    return greatest


def _pushes(odds: Floats, depth: int | Ints) -> Floats:
    """About how many steps a period give these log-odds."""
    return abs(odds) * BANK / (2 * depth * softening(TYPICAL_JERK))
