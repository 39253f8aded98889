"""Dies: the periods and phases that fabrication deals to a chip's oscillators.

This is the only place where a seed enters a run.
"""

from dataclasses import dataclass
from typing import Self, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .checks import whole
from .errors import InputError
from .network import MAX_OSCILLATORS, MAX_PERIOD, Oscillator

QUANTA_PER_SECOND = 10**9
CHIP_OSCILLATORS = 2048
MAX_SEED = 2**63 - 1
MAX_MISMATCH = 0.5


@dataclass(frozen=True, eq=False)
class Die:
    """A period and a phase, in nanoseconds, for each oscillator. `die[k]` is an `Oscillator`."""

    periods: NDArray[np.int64]
    phases: NDArray[np.int64]

    @classmethod
    def from_frequencies(cls, frequencies_hz: ArrayLike, *, seed: int = 0) -> Self:
        """Oscillators at the given frequencies, each with a phase drawn from `seed`."""
        hz = np.asarray(frequencies_hz, dtype=float).reshape(-1)
        slowest = QUANTA_PER_SECOND / MAX_PERIOD
        for k in np.flatnonzero(~((hz >= slowest) & (hz <= QUANTA_PER_SECOND)))[:1]:
            raise InputError(
                f"oscillator {k}: {hz[k]:g} Hz is not between {slowest:.3f} Hz and 1 GHz"
            )
        periods = np.rint(QUANTA_PER_SECOND / hz).astype(np.int64)
        turns = generator(seed, "phases").random(len(periods))
        return cls(periods, (turns * periods).astype(np.int64))

    @classmethod
    def uniform(
        cls,
        seed: int = 0,
        *,
        oscillators: int = CHIP_OSCILLATORS,
        low_hz: float = 40.0,
        high_hz: float = 50.0,
    ) -> Self:
        """Frequencies uniform in a band, as in the paper's simulations."""
        count = whole("oscillators", oscillators, 1, MAX_OSCILLATORS)
        if not 0 < low_hz <= high_hz < np.inf:
            raise InputError(f"{low_hz} to {high_hz} Hz is not a band of frequencies")
        hz = generator(seed, "frequencies").uniform(low_hz, high_hz, count)
        return cls.from_frequencies(hz, seed=seed)

    @classmethod
    def ring(
        cls,
        seed: int = 0,
        *,
        mismatch: float,
        oscillators: int = CHIP_OSCILLATORS,
        stages: int = 5,
        nominal_hz: float = 45.0,
    ) -> Self:
        """Ring oscillators whose stage delays each have the relative deviation `mismatch`.

        A period is two trips round the ring, so frequencies spread by about
        `mismatch / sqrt(stages)`.
        """
        if not 0 < nominal_hz < np.inf:
            raise InputError(f"nominal_hz must be a positive number, not {nominal_hz}")
        delays = stage_delays(seed, mismatch=mismatch, oscillators=oscillators, stages=stages)
        return cls.from_frequencies(nominal_hz / delays.mean(axis=1), seed=seed)

    @property
    def frequencies_hz(self) -> NDArray[np.float64]:
        """Each oscillator's frequency."""
        return QUANTA_PER_SECOND / self.periods

    def after(self, time: int) -> Self:
        """The same die, with its clock restarted at `time`."""
        return type(self)(self.periods, (self.phases - time) % self.periods)

    def __len__(self) -> int:
        return len(self.periods)

    def __getitem__(self, number: SupportsIndex) -> Oscillator:
        return Oscillator(int(self.periods[number]), int(self.phases[number]))


def stage_delays(
    seed: int, *, mismatch: float, oscillators: int, stages: int
) -> NDArray[np.float64]:
    """Each stage's delay as a multiple of the nominal one: a row for each ring.

    Delays are log-normal with mean 1, as a starved stage's current is exponential in its
    threshold voltage; this also keeps them positive.
    """
    shape = whole("oscillators", oscillators, 1, MAX_OSCILLATORS), whole("stages", stages, 3, 101)
    if stages % 2 == 0:
        raise InputError(f"a ring needs an odd number of stages, not {stages}")
    if not 0 <= mismatch <= MAX_MISMATCH:
        raise InputError(f"mismatch must be from 0 to {MAX_MISMATCH}, not {mismatch}")
    sigma = np.sqrt(np.log1p(mismatch**2))
    return generator(seed, "frequencies").lognormal(-(sigma**2) / 2, sigma, shape)


def generator(seed: int, purpose: str) -> np.random.Generator:
    """A stream of its own for each use of a seed, so that no two uses are correlated."""
    return np.random.default_rng([whole("seed", seed, 0, MAX_SEED), *purpose.encode()])
