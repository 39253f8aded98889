"""Independent jobs, spread over cores or a cluster, with results in job order."""

import multiprocessing
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from loky import cpu_count

from ...model.checks import whole
from ...model.errors import InputError
from ..progress import note, progress
from .checkpoints import Checkpoints, fingerprint
from .cluster import run_on_cluster
from .jobs import Arrays, Caution, Outcome, inside_job, perform
from .pool import run_on_pool

__all__ = ["Arrays", "Workers", "sweep"]

Job = TypeVar("Job")
MAX_WORKERS = 1024


@dataclass(frozen=True, kw_only=True)
class Workers:
    """Where a sweep runs: on `count` local processes (None: all cores), or on a Dask `scheduler`.

    With `resume`, finished jobs are kept in that folder and not run again.
    """

    count: int | None = None
    scheduler: str | None = None
    resume: Path | None = None

    def __post_init__(self) -> None:
        if self.count is not None:
            whole("the number of workers", self.count, 1, MAX_WORKERS)
            if self.scheduler is not None:
                raise InputError("give a number of local workers or a scheduler, not both")


def sweep(
    function: Callable[[Job], Arrays],
    jobs: Sequence[Job],
    workers: Workers | None = None,
    *,
    label: str | None = None,
) -> list[Arrays]:
    """Call a module-level `function` on each job. A job holds all that decides its result.

    A job's error is raised here, and each distinct warning is given here once.
    """
    workers = workers or Workers()
    kept = None if workers.resume is None else Checkpoints(workers.resume)
    keys = [fingerprint(function, job) for job in jobs] if kept else []
    earlier = {k: found for k, key in enumerate(keys) if kept and (found := kept.load(key))}
    if earlier and label:
        note(f"{label}: {len(earlier)} of {len(jobs)} were already done in {workers.resume}")
    tasks = {k: partial(perform, function, job) for k, job in enumerate(jobs) if k not in earlier}
    results: dict[int, Arrays] = {}
    given: set[Caution] = set()

    with progress(label, len(jobs)) as advance:

        def finished(number: int, outcome: Outcome) -> None:
            if kept and number in tasks:
                kept.save(keys[number], outcome)
            results[number] = outcome.arrays
            for caution in outcome.cautions:
                if caution not in given:
                    given.add(caution)
                    warnings.warn(*caution, stacklevel=1)
            advance(1)

        for number, outcome in earlier.items():
            finished(number, outcome)
        if tasks and workers.scheduler is not None:
            run_on_cluster(tasks, workers.scheduler, finished)
        elif (count := min(_processes(workers), len(tasks))) > 1:
            run_on_pool(tasks, count, finished)
        else:
            for number, task in tasks.items():
                finished(number, task())
    return [results[number] for number in range(len(jobs))]


def _processes(workers: Workers) -> int:
    # A sweep inside a worker finds the cores already busy, and a daemon may have no children.
    if inside_job() or multiprocessing.current_process().daemon:
        return 1
    return workers.count or int(cpu_count())
