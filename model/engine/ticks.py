"""The order of ticks. It does not depend on any unit's state, so it is made ahead, in blocks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..backend import FOREVER, Ints
from ..compiled import compiled

Numbers = NDArray[np.uint32]
Block = tuple[Ints, Numbers]

BLOCK = 1 << 15
"""About how many ticks a block has: enough to hide Python's share, few enough to stay in cache."""

_FEWEST_LANES = 128
_FEWEST_WINDOWS = 8
"""A row, and a block, must be long enough to repay the work of setting it up."""
_VECTOR = 16
"""Rows are padded to a multiple of this, so that no vector loop has a remainder."""
_FAR = 64
"""An oscillator that is this many periods from its first tick is left out of the reckoning."""
_NEVER = 2**63 - 1


class TickOrder(ABC):
    """Hands out ticks in order, as many at a time as are asked for."""

    def __init__(self) -> None:
        self._times: Ints = np.empty(0, np.int64)
        self._numbers: Numbers = np.empty(0, np.uint32)
        self._taken = 0

    def take(
        self, ticks: int = FOREVER, until: int = FOREVER, *, most: int = BLOCK
    ) -> Iterator[Block]:
        """Yield the times and oscillator numbers of the next `ticks` ticks before time `until`.

        A block has `most` ticks or fewer, and is overwritten by a later one: copy it to keep it.
        """
        while ticks:
            self._refill()
            start = self._taken
            end = min(start + min(ticks, most), len(self._times))
            if self._times[end - 1] >= until:
                end = int(self._times.searchsorted(until))
                if end <= start:
                    return
            self._taken = end
            ticks -= end - start
            yield self._times[start:end], self._numbers[start:end]

    def _refill(self) -> None:
        if self._taken == len(self._times):
            self._times, self._numbers = self._block()
            self._taken = 0

    @abstractmethod
    def retune(self, oscillators: Ints, periods: Ints) -> None:
        """Give oscillators new periods."""

    @abstractmethod
    def _block(self) -> Block: ...


class PeriodicTicks(TickOrder):
    """Oscillator k ticks at `phases[k] + n * periods[k]`; ties go to the lower number.

    Time is cut into *windows* of about one period, which are the buckets of a bucket sort. Each
    oscillator has as many *lanes* as it can have ticks in a window, so a window is a row of fixed
    length, filled without a branch and put in order by numpy's vectorised sort. A tick's *key* is
    its time within the window, above its oscillator's number.
    """

    def __init__(self, periods: ArrayLike, phases: ArrayLike) -> None:
        super().__init__()
        self._periods = np.array(periods, np.int64)
        self._rates = 1 / self._periods
        self._due = np.array(phases, np.int64)
        self._bits = max(len(self._due) - 1, 0).bit_length()
        lanes = 2 * len(self._due) + _FEWEST_LANES + 2 * _VECTOR
        self._lanes = np.empty(lanes, np.int64), np.empty(lanes, np.int64)
        room = max(BLOCK, _FEWEST_WINDOWS * lanes)
        self._keys, self._sizes = np.empty(room, np.int64), np.empty(room // _VECTOR, np.int64)
        self._store = np.empty(room, np.int64), np.empty(room, np.uint32)
        self._windows = BLOCK

    def retune(self, oscillators: Ints, periods: Ints) -> None:
        """Each oscillator's next tick stays; the new period follows it."""
        _rewind(self._due, self._times[self._taken :], self._numbers[self._taken :])
        self._taken = len(self._times)
        self._periods[oscillators] = periods
        self._rates[oscillators] = 1 / self._periods[oscillators]
        # Ticks made ahead are wasted here, so blocks grow only while no retuning comes.
        self._windows = 1

    def _block(self) -> Block:
        due, bits = self._due, self._bits
        start, width, reach, lanes = _lay_lanes(due, self._periods, self._rates, bits, *self._lanes)
        windows = min(self._windows, max(BLOCK // lanes, _FEWEST_WINDOWS), -(-reach // width))
        self._windows = 2 * windows
        # Short keys sort twice as fast.
        kind = np.uint32 if width << bits < 2**32 else np.int64
        keys = self._keys.view(kind)[: windows * lanes].reshape(windows, lanes)
        _fill(due, start, width, reach, bits, *self._lanes, keys, self._sizes)
        keys.sort()
        times, numbers = self._store
        count = _unpack(keys, self._sizes, start, width, bits, times, numbers)
        return times[:count], numbers[:count]


class PoissonTicks(TickOrder):
    """Oscillator k ticks as a Poisson train with the mean interval `periods[k]`."""

    def __init__(self, periods: ArrayLike, seed: int) -> None:
        super().__init__()
        self._rates = 1 / np.array(periods, np.int64)
        self._random = np.random.default_rng([seed, *b"poisson"])
        self._now, self._fraction = 0, 0.0

    def retune(self, oscillators: Ints, periods: Ints) -> None:
        """The very next tick stays; all later ones are drawn again at the new rates."""
        self._refill()
        keep = slice(self._taken, self._taken + 1)
        self._times, self._numbers, self._taken = self._times[keep], self._numbers[keep], 0
        self._now, self._fraction = int(self._times[0]), self._random.random()
        self._rates[oscillators] = 1 / periods

    def _block(self) -> Block:
        # Independent Poisson trains are one train at the total rate, dealt out at random.
        total = self._rates.sum()
        size = max(BLOCK // 4, len(self._rates))
        offsets = self._fraction + self._random.exponential(1 / total, size).cumsum()
        shares = self._random.multinomial(size, self._rates / total)
        numbers = self._random.permutation(np.repeat(np.arange(len(shares)), shares))
        times = self._now + offsets.astype(np.int64)
        self._now, self._fraction = int(times[-1]), offsets[-1] % 1
        return times, numbers.astype(np.uint32)


@compiled
def _rewind(due: Ints, times: Ints, numbers: Numbers) -> None:
    for k in range(len(times) - 1, -1, -1):
        due[numbers[k]] = times[k]


@compiled
def _lay_lanes(
    due: Ints, periods: Ints, rates: NDArray[np.float64], bits: int, nexts: Ints, steps: Ints
) -> tuple[int, int, int, int]:
    """Write each lane's next key, and the step from one of its keys to the next.

    Returns the first window's start, the windows' width, the time for which these lanes will do,
    and how many they are.
    """
    start = due.min()
    reach, shortest, rate, near = FOREVER, FOREVER, 0.0, 0
    for k in range(len(due)):
        # A fast oscillator that is yet to start must not keep the others' windows narrow.
        if due[k] - start >= _FAR * periods[k]:
            reach = min(reach, due[k] - start)
        else:
            shortest, rate, near = min(shortest, periods[k]), rate + rates[k], near + 1
    width = shortest * max(1, int(max(near, _FEWEST_LANES) / rate / shortest))

    lanes = 0
    for k in range(len(due)):
        if due[k] - start < reach:
            first, step = lanes, 0
            while step < width:
                nexts[lanes] = (due[k] - start + step) << bits | k
                lanes, step = lanes + 1, step + periods[k]
            for lane in range(first, lanes):
                steps[lane] = step << bits
    while lanes % _VECTOR:
        nexts[lanes], steps[lanes] = _NEVER, 0
        lanes += 1
    return start, width, reach, lanes


@compiled
def _fill(
    due: Ints,
    start: int,
    width: int,
    reach: int,
    bits: int,
    nexts: Ints,
    steps: Ints,
    keys: NDArray[np.integer],
    sizes: Ints,
) -> None:
    """Write a row of keys for each window, with gaps that sort last, and move `due` past them."""
    windows, lanes = keys.shape
    for window in range(windows):
        limit = min(width, reach - window * width) << bits
        size = 0
        for lane in range(lanes):
            key, step = nexts[lane], steps[lane]
            ticks = key < limit
            keys[window, lane] = key if ticks else _NEVER
            nexts[lane] = key + (step if ticks else 0) - (limit if step else 0)
            size += ticks
        sizes[window] = size

    end, last = start + min(windows * width, reach), -1
    for lane in range(lanes):
        if steps[lane]:
            number, time = nexts[lane] & ((1 << bits) - 1), end + (nexts[lane] >> bits)
            due[number] = min(due[number], time) if number == last else time
            last = number


@compiled
def _unpack(
    keys: NDArray[np.integer],
    sizes: Ints,
    start: int,
    width: int,
    bits: int,
    times: Ints,
    numbers: Numbers,
) -> int:
    """Turn sorted rows into times and numbers. Each row's gaps are overwritten by the next row."""
    count = 0
    for window in range(len(keys)):
        for lane in range(keys.shape[1]):
            # Unsigned, or numba would test the index for counting from the end.
            key, place = keys[window, lane], np.uint64(count + lane)
            times[place] = start + window * width + (key >> bits)
            numbers[place] = key & ((1 << bits) - 1)
        count += sizes[window]
    return count
