"""Independent jobs, spread over cores or a cluster, with results in job order."""

import multiprocessing
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TypeVar

from loky import cpu_count

from quasichip.support.checks import whole
from quasichip.support.errors import InputError
from quasichip.support.progress import note, progress
from quasichip.support.sweep.checkpoints import Checkpoints, fingerprint
from quasichip.support.sweep.cluster import run_on_cluster
from quasichip.support.sweep.jobs import Arrays, Caution, JobResult, inside_job, perform
from quasichip.support.sweep.pool import run_on_pool

__all__ = ["Arrays", "Workers", "as_workers", "sweep"]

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
        if not isinstance(self.scheduler, str | None):
            raise InputError(f"the workers' scheduler must be an address, not {self.scheduler!r}")
        if not isinstance(self.resume, str | os.PathLike | None):
            raise InputError(f"the workers' resume must be a folder, not {self.resume!r}")


def as_workers(workers: Workers | int | None) -> Workers:
    """A `workers` argument as a `Workers`: a number counts local processes, and None is all."""
    if isinstance(workers, Workers):
        return workers
    if workers is None or isinstance(workers, Integral):
        return Workers(count=workers)
    raise InputError(f"workers must be a whole number or a Workers, not {workers!r}")


def sweep(
    function: Callable[[Job], Arrays],
    jobs: Sequence[Job],
    workers: Workers | int | None = None,
    *,
    label: str | None = None,
    small: bool = False,
) -> list[Arrays]:
    """Call a module-level `function` on each job. A job holds all that decides its result.

    A job's error is raised here, and each distinct warning is given here once. A `small` sweep
    takes less time than starting workers would (a few seconds), so it runs in this process unless
    `workers` names a count or a scheduler.
    """
    workers = as_workers(workers)
    kept = None if workers.resume is None else Checkpoints(workers.resume)
    keys = [fingerprint(function, job) for job in jobs] if kept else []
    earlier = {k: found for k, key in enumerate(keys) if kept and (found := kept.load(key))}
    if earlier and label:
        note(f"{label}: {len(earlier)} of {len(jobs)} were already done in {workers.resume}")
    tasks = {k: partial(perform, function, job) for k, job in enumerate(jobs) if k not in earlier}
    results: dict[int, Arrays] = {}
    given: set[Caution] = set()

    with progress(label, len(jobs)) as advance:

        def finished(number: int, result: JobResult) -> None:
            if kept and number in tasks:
                kept.save(keys[number], result)
            results[number] = result.arrays
            for caution in result.cautions:
                if caution not in given:
                    given.add(caution)
                    warnings.warn(*caution, stacklevel=1)
            advance(1)

        for number, result in earlier.items():
            finished(number, result)
        if tasks and workers.scheduler is not None:
            run_on_cluster(tasks, workers.scheduler, finished)
        elif (count := min(_processes(workers, small), len(tasks))) > 1:
            run_on_pool(tasks, count, finished)
        else:
            for number, task in tasks.items():
                finished(number, task())
    return [results[number] for number in range(len(jobs))]


def _processes(workers: Workers, small: bool) -> int:
    # A sweep inside a worker finds the cores already busy, and a daemon may have no children.
    if inside_job() or multiprocessing.current_process().daemon:
        return 1
    return workers.count or (1 if small else int(cpu_count()))
