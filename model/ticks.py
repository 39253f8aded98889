"""The order of ticks. It does not depend on any unit's state, so it is made ahead, in blocks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .backend import FOREVER, Ints
from .compiled import compiled

Numbers = NDArray[np.uint32]
Block = tuple[Ints, Numbers]

BLOCK = 1 << 15
"""About how many ticks a block has: enough to hide Python's share, few enough to stay in cache."""

# A tick is sorted as one integer: its time within a window, above its oscillator's number.
_NUMBER_BITS = 24
_LONGEST_WINDOW = 1 << 38
_WINDOW_TICKS = 2048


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
    """Oscillator k ticks at `phases[k] + n * periods[k]`; ties go to the lower number."""

    def __init__(self, periods: ArrayLike, phases: ArrayLike) -> None:
        super().__init__()
        self._periods = np.array(periods, np.int64)
        self._rates = 1 / self._periods
        self._due = np.array(phases, np.int64)
        # Every window visits every oscillator, so it should hold several ticks of each.
        self._window = max(_WINDOW_TICKS, 4 * len(self._due))
        room = self._window + len(self._due) + 8
        self._scratch = np.empty(room, np.int64), np.empty(2 * room, np.uint32)
        self._store = np.empty(BLOCK + room, np.int64), np.empty(BLOCK + room, np.uint32)
        self._start_small()

    def _start_small(self) -> None:
        # Ticks made ahead are wasted at a retuning, so blocks grow only while none comes.
        self._wanted = max(64, len(self._due))

    def retune(self, oscillators: Ints, periods: Ints) -> None:
        """Each oscillator's next tick stays; the new period follows it."""
        _rewind(self._due, self._times[self._taken :], self._numbers[self._taken :])
        self._taken = len(self._times)
        self._periods[oscillators] = periods
        self._rates[oscillators] = 1 / self._periods[oscillators]
        self._start_small()

    def _block(self) -> Block:
        wanted = self._wanted
        self._wanted = min(2 * wanted, max(BLOCK, self._window))
        times, numbers = self._store
        count = _fill(
            self._due,
            self._periods,
            self._rates,
            min(wanted, self._window),
            min(wanted // 2, BLOCK),
            *self._scratch,
            times,
            numbers,
        )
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
def _fill(
    due: Ints,
    periods: Ints,
    rates: NDArray[np.float64],
    window: int,
    wanted: int,
    keys: Ints,
    buckets: Numbers,
    times: Ints,
    numbers: Numbers,
) -> int:
    """Put at least `wanted` ticks in order, up to about `window` at a time."""
    count = 0
    while count < wanted:
        start = due.min()
        span = _span(due, rates, start, window)
        shift = _NUMBER_BITS
        while span << _NUMBER_BITS >> shift > 3 * window // 2:
            shift += 1
        tallies = buckets[: (span << _NUMBER_BITS >> shift) + 1]
        size = _list(due, periods, start, span, keys, tallies, shift)
        ordered, owners = times[count : count + size], numbers[count : count + size]
        _deal(keys[:size], tallies, shift, ordered)
        _mend(ordered)
        for k in range(size):
            owners[k] = ordered[k] & ((1 << _NUMBER_BITS) - 1)
            ordered[k] = start + (ordered[k] >> _NUMBER_BITS)
        count += size
    return count


@compiled
def _span(due: Ints, rates: NDArray[np.float64], start: int, window: int) -> int:
    """A stretch of time from `start` with at most `window` ticks, and one more per oscillator."""
    span = int(max(1.0, min(window / rates.sum(), _LONGEST_WINDOW)))
    # A fast oscillator that has yet to start must not keep the others' windows tiny.
    while 2 * span <= _LONGEST_WINDOW:
        expected = 0.0
        for k in range(len(due)):
            expected += max(start + 2 * span - due[k], 0) * rates[k]
        if expected > window:
            break
        span *= 2
    return span


@compiled
def _list(
    due: Ints, periods: Ints, start: int, span: int, keys: Ints, buckets: Numbers, shift: int
) -> int:
    """Write the keys of a window's ticks, count them by bucket, and move `due` past them."""
    # Indices are unsigned throughout, or numba would test each for counting from the end.
    size = np.uint64(0)
    buckets[:] = 0
    for k in range(len(due)):
        key = (due[k] - start) << _NUMBER_BITS | k
        step = periods[k] << _NUMBER_BITS
        while key < span << _NUMBER_BITS:
            keys[size] = key
            buckets[np.uint64(key >> shift)] += 1
            size += np.uint64(1)
            key += step
        due[k] = start + (key >> _NUMBER_BITS)
    return np.int64(size)


@compiled
def _deal(keys: Ints, buckets: Numbers, shift: int, ordered: Ints) -> None:
    """A counting sort by bucket. It is stable, so ticks at one time are left in their order."""
    total = 0
    for bucket in range(len(buckets)):
        total, buckets[bucket] = total + buckets[bucket], total
    for k in range(len(keys)):
        key = keys[k]
        place = buckets[np.uint64(key >> shift)]
        buckets[np.uint64(key >> shift)] = place + 1
        ordered[place] = key


@compiled
def _mend(keys: Ints) -> None:
    """Sort keys that are out of order only within their buckets."""
    # Swapping neighbours takes no branch, and leaves insertion little to mispredict.
    for turn in range(4):
        pairs = keys[turn % 2 :]
        for k in range(len(pairs) // 2):
            left, right = np.uint64(2 * k), np.uint64(2 * k + 1)
            a, b = pairs[left], pairs[right]
            pairs[left], pairs[right] = min(a, b), max(a, b)
    if not _insert(keys, np.int64(1), 8 * len(keys)):
        # Crowded buckets would make insertion quadratic: this is Shell's sort.
        gap = len(keys)
        while gap > 1:
            gap = gap // 3 | 1
            _insert(keys, gap, np.int64(FOREVER))


@compiled
def _insert(keys: Ints, gap: int, budget: int) -> bool:
    """Insertion-sort the keys that lie `gap` apart. Gives up after `budget` moves."""
    for k in range(gap, len(keys)):
        key = keys[np.uint64(k)]
        if keys[np.uint64(k - gap)] > key:
            place = k
            while place >= gap and keys[np.uint64(place - gap)] > key:
                keys[np.uint64(place)] = keys[np.uint64(place - gap)]
                place -= gap
                budget -= 1
            keys[np.uint64(place)] = key
            if budget < 0:
                return False
    return True
