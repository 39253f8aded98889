"""The paper's experiment on silicon (Fig. 4): ten pattern units race to answer each input."""

from dataclasses import dataclass

import numpy as np

from ...model.checks import whole
from ...model.die import QUANTA_PER_SECOND, Die
from ...model.die_checks import warn_of_related_periods
from ...model.wta import Bits, random_task, wta_network
from ..backends import open_backend
from ..sweep import Arrays, Workers
from .checked import require_model, sweep_on
from .wta_result import WtaResult

MAX_ROUNDS = 10**9

PATTERN_SPACING = 86_400 * QUANTA_PER_SECOND
"""Patterns start a day apart in the die's time, so that not even slow beats link their runs."""


@dataclass(frozen=True, eq=False)
class _Job:
    backend: str
    die: Die
    depth: int
    weights: Bits
    inputs: Bits
    first: int
    rounds: int


def run_wta(
    *,
    patterns: int = 100,
    rounds: int = 1000,
    seed: int = 0,
    die: Die | None = None,
    backend: str = "model",
    workers: Workers | None = None,
) -> WtaResult:
    """Show random patterns to random weights, each for `rounds` periods of clk, and count wins.

    `seed` picks the weights, the patterns and, unless one is given, the die. Raises `CheckError`
    if the back end differs from the model; the statistical check is the result's `verdict`.
    """
    weights, inputs = random_task(seed, patterns=patterns)
    die = Die.uniform(seed) if die is None else die
    warn_of_related_periods(wta_network(weights, inputs[0], die))
    return measure_wta(weights, inputs, die, rounds, backend=backend, workers=workers)


def measure_wta(
    weights: Bits,
    inputs: Bits,
    die: Die,
    rounds: int,
    *,
    depth: int = 1,
    backend: str = "model",
    workers: Workers | None = None,
    label: str | None = "winner-take-all",
) -> WtaResult:
    """Count the wins of pattern units of any depth, for the given weights and inputs."""
    rounds = whole("rounds", rounds, 1, MAX_ROUNDS)
    # Enough patterns to a job to pay for starting a simulator, and enough jobs to share out.
    size = min(max(len(inputs) // 4, 1), 10)
    jobs = [
        _Job(backend, die, depth, weights, inputs[first : first + size], first, rounds)
        for first in range(0, len(inputs), size)
    ]
    parts = sweep_on(backend, _count_wins, jobs, workers, label=label)
    return WtaResult(
        weights=weights,
        inputs=inputs,
        wins=np.concatenate([part["wins"] for part in parts]),
        rounds=rounds,
        die_hz=die.frequencies_hz,
        backend=backend,
    )


def _count_wins(job: _Job) -> Arrays:
    wins = []
    with open_backend(job.backend) as chip:
        for number, pattern in enumerate(job.inputs, job.first):
            die = job.die.after(number * PATTERN_SPACING)
            network = wta_network(job.weights, pattern, die, depth=job.depth)
            (clk,) = network.units[-1].oscillators
            end = clk.phase + job.rounds * clk.period
            chip.load(network)
            chip.run(until=end)
            wins.append(chip.counts()[len(pattern) : -1, 1])
            require_model(chip, f"pattern {number}", until=end)
    return {"wins": np.array(wins)}
