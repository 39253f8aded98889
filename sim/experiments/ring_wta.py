"""The winner-take-all on free-running rings, whose frequencies the host has to measure."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...host.rings import RingDriver
from ...host.survey import LOCK_PERIODS, measure_rings
from ...model.checks import whole
from ...model.die import Die
from ...model.errors import CheckError, InputError
from ...model.wta import Bits, random_task, wta_network
from ...rtl.config import RING, Config
from ..backends import is_exclusive
from ..backends.rings import open_rings
from ..progress import note
from ..replay import Replay
from ..ring_die import RingDie
from ..sweep import Arrays, Workers
from .checked import sweep_on
from .wta import MAX_ROUNDS
from .wta_result import WtaResult


@dataclass(frozen=True, eq=False, kw_only=True)
class RingWtaResult(WtaResult):
    """A result with measured frequencies, and how many `ticks` were served and `lost`."""

    ticks: int
    lost: int

    def summary(self) -> str:
        """The figures and the verdict, in a few lines."""
        title, rest = super().summary().split("\n", 1)
        rings = f"{self.ticks:,} ticks served and replayed by the model, {self.lost:,} lost"
        return f"{title}\n  On {len(self.frequencies_hz)} free-running rings: {rings}\n{rest}"

    def arrays(self) -> dict[str, ArrayLike]:
        """The measurements and both predictions, by name."""
        return {**super().arrays(), "ticks": self.ticks, "lost": self.lost}


@dataclass(frozen=True, eq=False)
class _Job:
    backend: str
    config: Config
    die: RingDie | None
    divider: int
    weights: Bits
    pattern: Bits
    number: int
    rounds: int
    ticks_per_round: int


def run_ring_wta(
    *,
    patterns: int | None = None,
    rounds: int | None = None,
    seed: int = 0,
    die: RingDie | None = None,
    backend: str = "verilator",
    workers: Workers | None = None,
) -> RingWtaResult:
    """As `run_wta`, on simulated rings or a board's. Every tick has to reach the host.

    So the default run is short: 10 patterns of 3,000 rounds, or on Icarus 2 of 100.
    """
    usual = (2, 100) if backend == "icarus" else (10, 3000)
    weights, inputs = random_task(seed, patterns=usual[0] if patterns is None else patterns)
    if die is None and not is_exclusive(backend):
        die = RingDie.of(seed=seed)
    rounds = usual[1] if rounds is None else rounds
    return measure_ring_wta(weights, inputs, die, rounds, backend=backend, workers=workers)


def measure_ring_wta(
    weights: Bits,
    inputs: Bits,
    die: RingDie | None,
    rounds: int,
    *,
    backend: str,
    config: Config = RING,
    workers: Workers | None = None,
) -> RingWtaResult:
    """Survey the rings, then count the wins for the given weights and inputs."""
    rounds = whole("rounds", rounds, 1, MAX_ROUNDS)
    used = sum(weights.shape) + 1
    with open_rings(backend, die=die, config=config) as chip:
        there = min(chip.config.oscillators, used if die is None else len(die.starts))
        if there < used:
            raise InputError(f"the winner-take-all needs {used} rings, but there are only {there}")
        note(f"Measuring {chip.config.oscillators} rings")
        # Looking for locks is not worth more time than the run itself.
        survey = measure_rings(chip, periods=16, locks=rounds >= LOCK_PERIODS)
        clock_hz, divider = chip.clock_hz, chip.divider
    hz = survey.frequencies_hz[:used]
    for ring in np.flatnonzero(hz == 0)[:1]:
        raise CheckError(f"ring {ring} has stopped, and the winner-take-all needs the first {used}")

    pace = int(np.ceil(hz.sum() / hz[-1]))
    jobs = [
        _Job(backend, config, die, divider, weights, pattern, number, rounds, pace)
        for number, pattern in enumerate(inputs)
    ]
    parts = sweep_on(backend, _count_wins, jobs, workers, label="winner-take-all", config=config)
    total = {key: np.sum([part[key] for part in parts], axis=0) for key in parts[0]}
    # The run times each ring for far longer than the survey, which counts as one more period.
    hz = (total["periods"] + 1) / (total["cycles"] / clock_hz + 1 / hz)
    return RingWtaResult(
        weights=weights,
        inputs=inputs,
        wins=np.array([part["wins"] for part in parts]),
        rounds=rounds,
        die_hz=np.append(hz, survey.running_hz[used:]),
        backend=backend,
        ticks=int(total["ticks"]),
        lost=int(total["lost"]),
    )


class _Tally:
    """A trace that counts each ring's ticks, and its wins in the first `rounds` rounds."""

    def __init__(self, chip: RingDriver, rounds: int) -> None:
        self.replay, self._rounds = Replay(chip), rounds
        rings = len(chip.network.oscillators)
        self.ticks, self.wins, self.last = np.zeros((3, rings), np.int64)
        self.first = np.full(rings, np.iinfo(np.int64).max)

    def __call__(self, ticks: NDArray[np.void]) -> None:
        self.replay(ticks)
        ring, clk = ticks["oscillator"], len(self.ticks) - 1
        in_time = self.ticks[clk] + np.cumsum(ring == clk) <= self._rounds
        np.add.at(self.wins, ring[in_time & (ticks["port"] == 1)], 1)
        np.add.at(self.ticks, ring, 1)
        np.minimum.at(self.first, ring, ticks["time"])
        np.maximum.at(self.last, ring, ticks["time"])


def _count_wins(job: _Job) -> Arrays:
    die = None if job.die is None else job.die.again(job.number)
    # A network has to name periods, which rings ignore.
    network = wta_network(job.weights, job.pattern, Die.uniform())
    with open_rings(job.backend, die=die, config=job.config) as chip:
        chip.divider = job.divider
        chip.load(network)
        chip.trace = tally = _Tally(chip, job.rounds)
        try:
            while (begun := tally.ticks[-1]) <= job.rounds:
                chip.run(ticks=(job.rounds + 3 - begun) * job.ticks_per_round)
                if tally.ticks[-1] == begun:
                    raise CheckError("clk's ring has stopped")
            tally.replay.check()
        except CheckError as error:
            raise CheckError(f"pattern {job.number}: {error}") from None
        return {
            "wins": tally.wins[len(job.pattern) : -1],
            "periods": np.maximum(tally.ticks - 1, 0),
            "cycles": np.maximum(tally.last - tally.first, 0),
            "ticks": np.array(chip.ticks),
            "lost": np.array(chip.lost),
        }
