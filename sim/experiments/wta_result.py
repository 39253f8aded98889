"""What a winner-take-all run measured, and whether that agrees with the theory."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...model.backend import Ints
from ...model.output import PathLike
from ...model.wta import Bits, Floats, beat_variance, matches, normalised, race
from .data import save_arrays

MIN_ROUNDS = 100
"""With fewer, wins are too few for their noise to be near normal."""

PREDICTION_ERROR = 0.001
"""The rms error of a share of a tenth that is left when a run is so long that noise is gone."""

FALSE_ALARMS = 1e-6
"""How often independent rounds would fail the check by chance."""

OUTLIERS = 0.05
"""The share of patterns left out, worst first: slow beats hit few of them, but hit those hard."""

BEAT_SPILL = 0.02
"""The share of a beat's variance that falls on the other units unevenly."""

SLOW_BEAT = 30
"""A beat is worth a mention at about three times the variance of independent rounds."""


@dataclass(frozen=True)
class Verdict:
    """How the shares compare with the frequency-aware prediction.

    `misfit` is the rms error in units of the expected noise, and passes up to `limit`. A run is
    "too short" if it does not fail, but neither would a chip that ignored its weights.
    """

    outcome: Literal["pass", "fail", "too short"]
    misfit: float
    limit: float


@dataclass(frozen=True, eq=False, kw_only=True)
class WtaResult:
    """The `wins` of each pattern unit in `rounds` periods of clk, a row for each of `inputs`.

    `die_hz` has the frequencies of the input units, the pattern units and clk, and then those of
    the die's idle oscillators.
    """

    weights: Bits
    inputs: Bits
    wins: Ints
    rounds: int
    die_hz: Floats
    backend: str = "model"

    @property
    def frequencies_hz(self) -> Floats:
        """The frequencies of the input units, the pattern units and clk."""
        return self.die_hz[: sum(self.weights.shape) + 1]

    @property
    def speeds(self) -> Floats:
        """How many times each pattern unit ticks in a round."""
        return self.frequencies_hz[self.weights.shape[1] : -1] / self.frequencies_hz[-1]

    @property
    def chances(self) -> Floats:
        """The share of each pattern unit's input events that match its weights."""
        return matches(self.weights, self.inputs, self._input_speeds)

    @property
    def shares(self) -> Floats:
        """Each pattern unit's observed share of the wins."""
        return normalised(self.wins)

    @property
    def eq3(self) -> Floats:
        """The shares by the paper's Eq. 3."""
        return normalised(matches(self.weights, self.inputs))

    @property
    def predicted(self) -> Floats:
        """The shares by a race that knows every oscillator's frequency."""
        return normalised(self._race)

    @property
    def noise(self) -> float:
        """The rms error that chance alone would give the shares, were the rounds independent."""
        return float(np.sqrt(np.mean(self.predicted * (1 - self.predicted)) / self.rounds))

    @cached_property
    def verdict(self) -> Verdict:
        """The statistical check."""
        patterns, units = self.wins.shape
        freedom = patterns * (units - 1)
        limit = np.sqrt(special.chdtri(freedom, FALSE_ALARMS) / freedom)
        misfit = self._misfit(self.shares)
        blind = normalised(race(np.full((1, units), 0.5), self.speeds))
        if self.rounds >= MIN_ROUNDS and misfit > limit:
            return Verdict("fail", misfit, float(limit))
        telling = self.rounds >= MIN_ROUNDS and np.hypot(1, self._misfit(blind)) > limit
        return Verdict("pass" if telling else "too short", misfit, float(limit))

    def summary(self) -> str:
        """The figures and the verdict, in a few lines."""
        lines = [
            f"Winner-take-all on {self.backend}: {len(self.inputs):,} patterns of "
            f"{self.rounds:,} rounds, {self.wins.sum():,} wins"
        ]
        if self.backend != "model":
            lines.append("  Counts and signature equal the model's for every pattern")
        for name, shares in (("the paper's Eq. 3", self.eq3), ("the prediction", self.predicted)):
            r, rms = agreement(self.shares, shares)
            lines.append(f"  Shares against {name + ':':<19}r = {r:.3f}, rms error {rms:.4f}")
        lines.append(f"  Independent rounds would leave an rms error of {self.noise:.4f}")
        if slow := [f"t{i}" for i in np.flatnonzero(self._beats * self.rounds > SLOW_BEAT)]:
            lines.append(f"  Slow beats with close frequencies add noise to {', '.join(slow)}")
        verdict = self.verdict
        error = (
            f"the prediction's error is {verdict.misfit:.2f} times the expected noise "
            f"(limit {verdict.limit:.2f})"
        )
        words = {
            "pass": f"PASS: {error}",
            "fail": f"FAIL: {error}",
            "too short": "The run is too short to judge the shares: add rounds or patterns",
        }
        return "\n".join([*lines, words[verdict.outcome]])

    def arrays(self) -> dict[str, ArrayLike]:
        """The measurements and both predictions, by name."""
        names = "weights inputs wins rounds frequencies_hz die_hz backend eq3 predicted"
        return {name: getattr(self, name) for name in names.split()}

    def save(self, path: PathLike) -> None:
        """Write `arrays` as an `.npz` file."""
        save_arrays(path, self.arrays())

    @property
    def _input_speeds(self) -> Floats:
        return self.frequencies_hz[: self.weights.shape[1]] / self.frequencies_hz[-1]

    @cached_property
    def _race(self) -> Floats:
        return race(self.chances, self.speeds)

    @cached_property
    def _beats(self) -> Floats:
        return beat_variance(self.speeds, self._input_speeds, self.rounds)

    def _misfit(self, shares: Floats) -> float:
        """The distance from the prediction, per degree of freedom, in units of the noise."""
        p = np.clip(self.predicted, 1e-9, 1 - 1e-9)
        beats = self._beats * (p / (1 - p)) ** 2
        decided = np.maximum(self.rounds * self._race.sum(axis=1), 1)
        even = 1 / decided + PREDICTION_ERROR**2 / (0.1 * 0.9) + BEAT_SPILL * beats.sum(axis=1)
        # Row i: when unit i gains rounds, the others lose them in proportion to their shares.
        gains = np.eye(p.shape[1]) - p[:, None, :]
        covariance = np.einsum("ni,nij,nik->njk", even[:, None] * p + beats, gains, gains)
        # Shares sum to 1, so the last tells nothing new.
        errors = (shares - p)[:, :-1, None]
        squares = (errors * np.linalg.solve(covariance[:, :-1, :-1], errors)).mean(axis=(1, 2))
        kept = max(1, int(len(squares) * (1 - OUTLIERS)))
        return float(np.sqrt(np.sort(squares)[:kept].mean()))


def agreement(observed: Floats, expected: Floats) -> tuple[float, float]:
    """The correlation (0 if either side is constant) and the rms error."""
    x, y = observed.ravel(), expected.ravel()
    r = np.corrcoef(x, y)[0, 1] if np.ptp(x) and np.ptp(y) else 0.0
    return float(r), float(np.sqrt(np.mean((x - y) ** 2)))
