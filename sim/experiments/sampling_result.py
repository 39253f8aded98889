"""The samples of a run, and what they are worth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...model.backend import Ints
from ...model.compiler import Compiled
from ...model.convergence import SHORTEST, Convergence
from ...model.output import PathLike
from ...model.pairwise import Floats, Pairwise
from .data import save_arrays


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Samples:
    """Rows of 0s and 1s in the model's order of variables, one chain after another."""

    model: Pairwise
    samples: NDArray[np.int8]
    chain: Ints
    """For each row, the chain that it came from."""
    temperature: float
    burn_in: int
    thin: int
    compiled: tuple[Compiled, ...]
    """Each chain's network, which leaves clamped variables out. Empty if all are clamped."""

    def __repr__(self) -> str:
        return "<{} samples of {} variables>".format(*self.samples.shape)

    @cached_property
    def energies(self) -> Floats:
        """The model's energy for each row."""
        return self.model.energies(self.samples)

    @property
    def marginals(self) -> Floats:
        """How often each variable was 1."""
        return self.samples.mean(axis=0)

    @property
    def ess(self) -> Floats:
        """Each variable's effective sample size; NaN if the chains are too short to judge."""
        return self._convergence.ess

    @property
    def r_hat(self) -> Floats:
        """Each variable's split R-hat, which is near 1 if the chains agree."""
        return self._convergence.r_hat

    def disagreement(self) -> str | None:
        """What is wrong, if the chains disagree."""
        count = np.count_nonzero(self._convergence.disagree)
        if not count:
            return None
        worst = int(np.argmax(self.r_hat))
        means = [rows[:, worst].mean() for rows in _by_chain(self)]
        who = "the chains" if len(means) > 1 else "the two halves of the chain"
        spread = f", whose mean is from {min(means):.2f} to {max(means):.2f}" * (len(means) > 1)
        return (
            f"{who} disagree on {count} of {len(self.model)} variables, so the run has not "
            f"converged: R-hat is {self.r_hat[worst]:.2f} for {self.model.labels[worst]!r}"
            f"{spread}. Try more burn-in and thinning, or a higher temperature"
        )

    def summary(self) -> str:
        """The first chain's network, the run, and how far to trust it."""
        chains = self.chain[-1] + 1
        lines = [first.summary() for first in self.compiled[:1]]
        lines.append(
            f"{len(self.samples):,} samples at T = {self.temperature:g} from {chains} "
            f"chain{'s' * int(chains > 1)}, burn-in {self.burn_in:,}, thinning {self.thin:,}"
        )
        moving = np.ptp(self.samples, axis=0) > 0
        if not self.compiled:
            lines.append("No variable is free, so there was nothing to sample")
        elif np.isnan(self.ess).any():
            lines.append(f"Too short to judge: that takes {SHORTEST} samples in each chain")
        elif not moving.any():
            lines.append("Every sample is the same, so there is no effective sample size")
        else:
            verdict = "not converged" if self.disagreement() else "no sign of disagreement"
            lines.append(
                f"Effective sample size: median {np.median(self.ess[moving]):,.0f}, least "
                f"{self.ess.min():,.0f}. Largest R-hat {self.r_hat.max():.2f}: {verdict}"
            )
        return "\n".join(lines)

    def save(self, path: PathLike) -> None:
        """Write an `.npz` file of the samples, their labels as text, and their diagnostics."""
        names = ("samples", "chain", "energies", "ess", "r_hat", "temperature", "burn_in", "thin")
        labels = np.array([str(label) for label in self.model.labels], dtype=str)
        save_arrays(path, {"labels": labels} | {name: getattr(self, name) for name in names})

    @cached_property
    def _convergence(self) -> Convergence:
        return Convergence.of(_by_chain(self))


def _by_chain(result: Samples) -> list[NDArray[np.int8]]:
    return np.split(result.samples, np.flatnonzero(np.diff(result.chain)) + 1)
