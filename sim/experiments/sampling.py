"""Sampling a pairwise model on the chip: several chains, each compiled for a die of its own."""

import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import connected_components

from ...model.boltzmann import MAX_SAMPLE_BYTES
from ...model.checks import whole
from ...model.clamping import FREE, clamped_values, conditional
from ...model.compiler import Compiled, check_temperature, compile_model
from ...model.die import MAX_SEED, Die
from ...model.errors import InputError, QuasichipWarning
from ...model.network import Network
from ...model.pairwise import Pairwise
from ..backends import open_backend, prepare_backend
from ..progress import occasional_notes, progress
from ..sweep import Arrays, Workers
from .checked import require_model, sweep_on
from .sampling_result import Samples

CHAINS = 4
MAX_CHAINS = 1024
MAX_SWEEPS = 10**9
"""Of burn-in, and between two samples."""
_MAX_TICKS = 2**53
_SMALL = 3 * 10**7
"""The model handles this many ticks in about the time that it takes to start a worker."""
_STRIDE = {"model": 10**7, "icarus": 10**4}
"""The ticks between two looks at the clock, for the back ends that are not of middling speed."""


def sample_model(
    model: Pairwise,
    samples: int = 10_000,
    *,
    temperature: float = 1.0,
    burn_in: int | None = None,
    thin: int | None = None,
    clamp: Mapping[Hashable, int] | None = None,
    initial: ArrayLike | None = None,
    chains: int | Sequence[Die] = CHAINS,
    seed: int = 0,
    backend: str = "model",
    workers: Workers | None = None,
) -> Samples:
    """Draw `samples` rows of 0s and 1s in all, and warn if the chains disagree.

    `chains` is a die for each chain, or their number, in which case `seed` picks the dies.
    `burn_in` and `thin` are in sweeps, and by default grow with the model. `clamp` maps labels or
    positions to 0 or 1. `initial` is one state for all chains, or a row for each.
    """
    if not isinstance(model, Pairwise):
        raise InputError(f"the model must be a Pairwise, not {type(model).__name__}")
    samples = whole("samples", samples, 1, MAX_SAMPLE_BYTES // max(len(model), 16))
    temperature = check_temperature(temperature)
    burn_in = None if burn_in is None else whole("burn_in", burn_in, 0, MAX_SWEEPS)
    thin = None if thin is None else whole("thin", thin, 1, MAX_SWEEPS)
    values = clamped_values(model, {} if clamp is None else clamp)
    free, rest = values == FREE, conditional(model, values)
    dies = _dies(chains, seed)
    starts = _starts(initial, dies, len(model))[:, free]
    lengths = [len(range(k, samples, len(dies))) for k in range(min(len(dies), samples))]

    compiled = []
    with progress("compiling", len(lengths)) as advance:
        for die, start in zip(dies[: len(lengths) * bool(len(rest))], starts, strict=False):
            compiled.append(compile_model(rest, die, temperature=temperature, initial=start))
            advance(1)
    burn_in, thin = _schedule(rest, compiled, samples, burn_in, thin)
    jobs = [
        _Chain(k + 1, c.network, len(rest), c.sweep_ticks, burn_in, thin, lengths[k], backend)
        for k, c in enumerate(compiled)
    ]
    ticks = whole("the ticks that the run takes", sum(job.ticks for job in jobs), 0, _MAX_TICKS)
    prepare_backend(backend)
    if backend == "model" and ticks < _SMALL and workers in (None, Workers()):
        workers = Workers(count=1)

    rows = np.tile(values, (samples, 1))
    if jobs:
        found = sweep_on(backend, _run_chain, jobs, workers, label="chains")
        rows[:, free] = np.concatenate([chain["values"] for chain in found])
    result = Samples(
        model=model,
        samples=rows,
        chain=np.repeat(np.arange(len(lengths)), lengths),
        temperature=temperature,
        burn_in=burn_in,
        thin=thin,
        compiled=tuple(compiled),
    )
    if doubt := result.disagreement():
        warnings.warn(doubt, QuasichipWarning, stacklevel=2)
    return result


def _dies(chains: int | Sequence[Die], seed: int) -> list[Die]:
    if isinstance(chains, Sequence) and all(isinstance(die, Die) for die in chains):
        whole("the number of chains", len(chains), 1, MAX_CHAINS)
        return list(chains)
    count = whole("chains", chains, 1, MAX_CHAINS)
    seeds = [whole("seed", seed, 0, MAX_SEED)]
    seeds += [int(np.random.default_rng([seed, k]).integers(2**62)) for k in range(1, count)]
    return [Die.uniform(each) for each in seeds]


def _starts(initial: ArrayLike | None, dies: list[Die], variables: int) -> NDArray[np.int8]:
    """By default the dies' phases scatter the chains, in pairs that start at opposite corners."""
    if initial is None:
        bits = [np.resize(dies[k - k % 2].phases + k, variables) % 2 for k in range(len(dies))]
        return np.array(bits, np.int8)
    try:
        starts = np.asarray(initial)
    except ValueError:
        starts = np.array(None)
    if starts.shape not in ((variables,), (1, variables), (len(dies), variables)):
        raise InputError(
            f"the initial state must be {variables} values, or as many for each of {len(dies)} "
            f"chains, but its shape is {starts.shape}"
        )
    if not np.isin(starts, (0, 1)).all():
        raise InputError("the initial state must hold only 0 and 1")
    return np.broadcast_to(starts, (len(dies), variables)).astype(np.int8)


def _schedule(
    model: Pairwise, compiled: list[Compiled], samples: int, burn_in: int | None, thin: int | None
) -> tuple[int, int]:
    """Fill in burn-in and thinning. Larger clusters of coupled variables tend to mix more slowly.

    The limits in ticks keep a default run to a few minutes on the model.
    """
    cluster = np.bincount(connected_components(model.matrix())[1]).max(initial=1)
    sweep = compiled[0].sweep_ticks if compiled else 1
    if burn_in is None:
        burn_in = min(25 * cluster, math.ceil(1e8 / sweep))
    if thin is None:
        sweeps = min(2000 * cluster, 5e9 / sweep)
        thin = math.ceil(min(sweeps / samples, cluster / 4))
    return int(burn_in), thin


@dataclass(frozen=True)
class _Chain:
    number: int
    network: Network
    variables: int
    sweep_ticks: int
    burn_in: int
    thin: int
    samples: int
    backend: str

    @property
    def ticks(self) -> int:
        return (self.burn_in + self.thin * self.samples) * self.sweep_ticks


def _run_chain(job: _Chain) -> Arrays:
    stops = (job.burn_in + job.thin * np.arange(1, job.samples + 1)) * job.sweep_ticks
    name, latches, blocks = f"chain {job.number}", np.arange(job.variables), []
    say = occasional_notes()
    with open_backend(job.backend) as chip:
        chip.load(job.network)
        while (done := chip.ticks) < job.ticks:
            end = min(done + _STRIDE.get(job.backend, 10**6), job.ticks)
            within = stops[slice(*stops.searchsorted([done, end], "right"))]
            blocks.append(chip.sample(latches, ticks=within))
            chip.run(ticks=end - chip.ticks)
            say(f"{name}: {end / job.ticks:.0%} of {job.ticks:,} ticks")
        require_model(chip, name, ticks=job.ticks)
    return {"values": np.concatenate(blocks)}
