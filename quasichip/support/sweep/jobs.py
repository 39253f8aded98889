"""One job of a sweep: running it anywhere, and bringing home its result and its warnings."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]
Caution = tuple[str, type[Warning]]


class JobResult(NamedTuple):
    """What a job returned, and the text and category of each warning that it gave."""

    arrays: Arrays
    cautions: list[Caution]


Finished = Callable[[int, JobResult], None]
"""Called with a job's number as soon as the job is done."""

_lock = threading.Lock()
_capture = ExitStack()
_running: dict[int, dict[Caution, None]] = {}


def perform(function: Callable[[Any], Arrays], job: object) -> JobResult:
    """Run one job in this thread."""
    with _recording() as cautions:
        arrays = {name: np.asarray(value) for name, value in function(job).items()}
    return JobResult(arrays, list(cautions))


def inside_job() -> bool:
    """Whether this thread is running a job."""
    return threading.get_ident() in _running


@contextmanager
def _recording() -> Iterator[dict[Caution, None]]:
    # Python's warning filters belong to the process, and a Dask worker runs jobs in several
    # threads: the first job to start diverts the warnings, and the last to end restores them.
    thread = threading.get_ident()
    with _lock:
        if not _running:
            _divert()
        outer = _running.get(thread)
        _running[thread] = {}
    try:
        yield _running[thread]
    finally:
        with _lock:
            if outer is None:
                del _running[thread]
            else:
                _running[thread] = outer
            if not _running:
                _capture.close()


def _divert() -> None:
    show = warnings.showwarning

    def record(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if inside_job():
            _running[threading.get_ident()][str(message), category] = None
        else:
            show(message, category, *rest, **more)

    _capture.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", UserWarning)
    warnings.showwarning = record
