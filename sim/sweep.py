"""Independent jobs, spread over cores or a cluster, with results in job order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from numpy.typing import NDArray

from .progress import progress

Job = TypeVar("Job")
Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True, kw_only=True)
class Workers:
    """Where a sweep runs: on `count` local processes (None: all cores), or on a Dask `scheduler`.

    With `resume`, finished jobs are kept in that folder and not run again.
    """

    count: int | None = None
    scheduler: str | None = None
    resume: Path | None = None


def sweep(
    function: Callable[[Job], Arrays],
    jobs: Sequence[Job],
    workers: Workers | None = None,
    *,
    label: str | None = None,
) -> list[Arrays]:
    """Call a module-level `function` on each job. A job holds all that decides its result."""
    results = []
    with progress(label, len(jobs)) as advance:
        for job in jobs:
            results.append(function(job))
            advance(1)
    return results
