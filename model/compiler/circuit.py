"""The network that samples a pairwise model: its four kinds of unit, and how they are joined.

A variable is a *counter* and a *latch*. Its neighbours' streams and the bias streams push the
counter at a steady rate, and a bank of *coins* kicks it up and down. A walk with drift m and
variance v between walls d from the threshold is above it with log-odds 2 m d / v: the logistic
of a Gibbs update. The latch copies the counter when told to, and its streams are the variable's.

Variables with no coupling between them form a *group*. A ring of *timers* tells one group after
another to latch, and waits in between for the counters to settle.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import hadamard

from ..backend import Ints
from ..die import Die
from ..fsm import FSM, SILENT, TWO_STATE, counter
from ..network import Network, Unit

BANK = 64
"""The coins of one bank, and the most counters of one group that it can keep uncorrelated."""
ROW = 32
"""The units that one route word reaches."""
TIMER_TICKS = 15

COPY = 2
LATCH = FSM(next=[(0, 1, 0), (0, 1, 3), (2, 3, 0), (2, 3, 3)], output=[0, 0, 1, 1])
"""Bit 0 of its state is the last input, 0 or 1. `COPY` moves that to bit 1, its output."""

COIN = FSM(next=[(1,), (0,)], output=[0, 1])
"""The parity of the number of events that it has received."""

STEP, WIND = 0, 1
TIMER = FSM(
    next=[(max(left - 1, 0), TIMER_TICKS) for left in range(TIMER_TICKS + 1)],
    output=[SILENT, 1] + [0] * (TIMER_TICKS - 1),
)
"""Its state is the number of its own ticks that are left. The last leaves on port 1."""

LINK = np.dtype([("target", np.int64), ("stream", np.int64), ("steps", np.int64, 2)])
"""An event of `stream` on port p moves the counter of `target` by `steps[p]`."""

_COINS = np.arange(BANK)
_SQUARES = np.arange(1, 67) ** 2 % 67
# Each coin counts three quarters of its bank. Shifts of the squares modulo a prime overlap evenly,
# so any two coins differ in many oscillators, and their parities are unrelated.
_COUNTED = np.isin((_COINS[:, None] + _COINS) % 67, _SQUARES) | np.isin(
    (3 * _COINS[:, None] + _COINS + 1) % 67, _SQUARES
)
np.fill_diagonal(_COUNTED, False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Circuit:
    """Who gets which oscillator of the die, by its number there."""

    die: Die
    groups: Ints
    """For each variable, its group."""
    seats: Ints
    """For each variable, its place in its group. Seat s listens to bank `s // BANK`."""
    order: Ints
    """The variables, in the order in which their counters stand on the chip."""
    depths: Ints
    readers: Ints
    """For each variable, the oscillator that carries its counter's output to its latch."""
    coins: Ints
    """A row for each bank."""
    streams: Ints
    """The latches' oscillators, variable by variable, and then the bias streams."""
    owners: Ints
    """For each of `streams`, its variable, or the number of variables for a bias stream."""
    timers: Ints
    """A row for each timer: its oscillator, its ticks, and the group that it latches or -1."""

    @cached_property
    def coin_hz(self) -> NDArray[np.float64]:
        """For each variable, how many coins kick its counter in a second."""
        return self.die.frequencies_hz[self.coins].sum(axis=1)[self.seats // BANK]

    def network(self, links: NDArray[np.void], names: list[str], initial: ArrayLike) -> Network:
        """Join the units. The latches come first, so unit k is variable k."""
        die, count, start = self.die, len(self.groups), np.asarray(initial).tolist()
        own = np.split(self.streams, np.bincount(self.owners).cumsum())
        units = [
            Unit(f"value.{names[v]}", LATCH, [die[o] for o in own[v]], 3 * start[v])
            for v in range(count)
        ]
        for v in self.order:
            depth, reader = int(self.depths[v]), die[self.readers[v]]
            units.append(Unit(f"count.{names[v]}", counter(depth), [reader], depth - 1 + start[v]))
        units += [Unit(f"coin.{k}", COIN, [die[o]]) for k, o in enumerate(self.coins.flat)]
        for k, (oscillator, ticks, _) in enumerate(self.timers):
            units.append(Unit(f"timer.{k}", TIMER, [die[oscillator]], 0 if k else ticks))
        units.append(Unit("bias", TWO_STATE, [die[o] for o in own[count]]))
        return Network(units, self.routes(links))

    def routes(self, links: NDArray[np.void]) -> Ints:
        """A row of source, port, target, input and stream for each delivery."""
        count = len(self.groups)
        counters = count + np.argsort(self.order)
        coins = 2 * count + np.arange(self.coins.size).reshape(-1, BANK)
        timers = 2 * count + coins.size + np.arange(len(self.timers))

        owner = np.where(self.owners == count, timers[-1] + 1, self.owners)
        number = np.arange(len(owner)) - np.searchsorted(owner, owner)
        source, stream = owner[links["stream"]], number[links["stream"]]
        # Walsh functions are orthogonal, so the counters of one group get unrelated kicks. Each
        # group has them in another order, which keeps what is left of one from the next.
        shuffle = np.argsort((_COINS + 1) * (self.groups[:, None] % 66 + 1) % 67, axis=1)
        flips = hadamard(BANK)[self.seats[:, None] % BANK, shuffle] < 0
        counting, counted = np.nonzero(_COUNTED)

        parts = []
        for port in (0, 1):
            steps = links["steps"][:, port]
            pushes = _table(source, port, counters[links["target"]], steps > 0, stream)
            parts += [
                np.repeat(pushes, np.abs(steps).astype(int), axis=0),
                _table(coins[self.seats // BANK], port, counters[:, None], flips ^ port),
                _table(coins[:, counted], port, coins[:, counting], 0),
                _table(counters, port, np.arange(count), port),
                _table(timers, port, timers, STEP),
            ]
        _, ticks, latched = self.timers.T
        last = timers[latched >= 0]
        before = np.roll(timers, 1)
        parts += [
            _table(last[self.groups], 1, np.arange(count), COPY),
            _table(before, 1, timers, WIND),
            np.repeat(_table(before, 1, timers, STEP), TIMER_TICKS - ticks, axis=0),
        ]
        return np.concatenate(parts)


def coin_memory(hz: NDArray[np.float64]) -> float:
    """The mean correlation between a coin and itself two ticks later, for a bank's frequencies.

    It is near 0 with enough mismatch, and 1 with none. After one tick, the signs cancel.
    """
    ticks = 2 * hz / hz[:, None]
    same_parity = 1 - 2 * abs(ticks - 2 * np.rint(ticks / 2))
    return float(np.where(_COUNTED, same_parity, 1).prod(axis=1).mean())


def route_words(routes: Ints) -> int:
    """The chip's route words that `routes` need, if no two streams share any."""
    source, port, target, _, stream = routes.T
    sender = source * (stream.max() + 1) + stream
    rows = target.max() // ROW + 1
    kinds, repeats = np.unique(2 * (sender * rows * ROW + target) + port, return_counts=True)
    starts = np.flatnonzero(np.diff(kinds // (2 * ROW), prepend=-1))
    return int(np.maximum.reduceat(repeats, starts).sum())


def _table(
    source: ArrayLike, port: int, target: ArrayLike, input_: ArrayLike, stream: ArrayLike = 0
) -> Ints:
    columns = np.broadcast_arrays(source, port, target, input_, stream)
    return np.stack(columns, axis=-1).reshape(-1, 5)
