"""The soak: long runs of random networks on the native RTL, beside the model."""

import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...host.driver import Driver
from ...model.die import generator
from ...model.engine import Engine
from ...model.errors import InputError
from ...model.network import Network
from ...rtl.config import FULL, Config
from ...tb.networks import random_network
from ..backends import prepare_backend
from ..backends.native_link import NativeLink
from ..design import bare_chip
from ..lockstep import differences
from ..sweep import Arrays, Workers, sweep
from .report import Report

STOPS = 10
"""How often a run is stopped and compared. After each stop, a few periods are changed."""

DENSE_EVERY = 10
_SPARSE_SHARES = 16
"""A sparse network's ticks are cheaper, so it gets this many times those of a dense one."""


@dataclass(frozen=True)
class Job:
    """`seed` picks the network, and the bits that the chip's RAMs and registers start with."""

    seed: int
    ticks: int
    config: Config


def _is_dense(seed: int) -> bool:
    # Every timing gets its turn, since `random_network` picks that by the seed too.
    return seed % DENSE_EVERY == seed // DENSE_EVERY % DENSE_EVERY


def soak_network(seed: int, config: Config) -> Network:
    """Most networks fill the chip, with few routes to a stream. The dense ones have many."""
    if _is_dense(seed):
        units, oscillators = max(4, config.units // 8), max(4, config.oscillators // 16)
        routes = config.route_words // 2
    else:
        units = int(generator(seed, "units").integers(config.units // 2, config.units + 1))
        oscillators, routes = config.oscillators, config.oscillators * 3 // 4
    return random_network(
        seed, units=units, oscillators=oscillators, routes=routes, tables=config.tables
    )


def soak_one(job: Job) -> Arrays:
    """Run one network on both. `problem` is empty, or says what differed."""
    network, rng = soak_network(job.seed, job.config), generator(job.seed, "soak")
    model, problem, started = Engine(), "", time.process_time()
    with Driver(NativeLink(bare_chip(job.config), seed=job.seed + 1)) as chip:
        for side in (chip, model):
            side.load(network)
        for stop in range(1, STOPS + 1):
            ticks = job.ticks * stop // STOPS - model.ticks
            for side in (chip, model):
                side.run(ticks=ticks)
            if differing := differences(chip, model):
                problem = f"after {model.ticks:,} ticks it differs in its {differing}"
                break
            retuned = rng.integers(len(network.oscillators), size=2)
            for side in (chip, model):
                side.set_periods(retuned, network.oscillators["period"][retuned[::-1]])
        found: dict[str, ArrayLike] = {
            "ticks": chip.ticks,
            "cycles": chip.cycles,
            "signature": chip.signature,
        }
    found |= {"events": model.counts().sum(), "cpu_seconds": time.process_time() - started}
    return {name: np.asarray(value) for name, value in {**found, "problem": problem}.items()}


def soak(*, seeds: int, ticks: int, workers: Workers, config: Config = FULL) -> Report:
    """Share out `ticks` among `seeds` networks. Every one must end as it does on the model."""
    shares = np.cumsum([0, *(1 if _is_dense(k) else _SPARSE_SHARES for k in range(seeds))]).tolist()
    ends = [ticks * share // shares[-1] for share in shares]
    jobs = [Job(seed, count, config) for seed, count in enumerate(np.diff(ends).tolist())]
    if min(job.ticks for job in jobs) < STOPS:
        raise InputError(f"{ticks} ticks are too few for {seeds} networks")
    prepare_backend("native", config=config)
    results = sweep(soak_one, jobs, workers, label="Networks")
    runs = [{name: value.item() for name, value in result.items()} for result in results]

    total = {k: sum(run[k] for run in runs) for k in ("ticks", "events", "cycles", "cpu_seconds")}
    lines = [f"seed {seed}: {run['problem']}" for seed, run in enumerate(runs) if run["problem"]]
    passed = not lines
    lines += [
        f"{seeds - len(lines)} of {seeds} networks on {config.units} units equal the model",
        f"{total['ticks']:,} ticks, {total['events']:,} events and {total['cycles']:,} cycles"
        f" in {total['cpu_seconds']:.0f} CPU-seconds",
    ]
    return Report(passed, lines, {"runs": runs})
