"""Progress on standard error: a bar on a terminal and, if asked for, occasional lines in a log."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

QUIET_SECONDS = 1.0
LOG_SECONDS = 10.0

PROGRESS_VARIABLE = "QUASICHIP_PROGRESS"
"""Set to 1 to ask for progress in a log, or to 0 for none anywhere. Workers inherit it."""


def _wanted() -> bool:
    asked = os.environ.get(PROGRESS_VARIABLE)
    return asked != "0" if asked else sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def progress_shown() -> Iterator[None]:
    """Show progress even in a log, as commands do, unless the user has said otherwise."""
    if PROGRESS_VARIABLE in os.environ:
        yield
        return
    os.environ[PROGRESS_VARIABLE] = "1"
    try:
        yield
    finally:
        del os.environ[PROGRESS_VARIABLE]


@contextmanager
def progress(label: str | None, total: int) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with each amount of work done. With no `label`, show nothing."""
    if label is None or not _wanted():
        yield lambda amount: None
        return
    if sys.stderr.isatty():
        with tqdm(
            desc=label,
            total=total,
            unit="",
            unit_scale=total > 10_000,
            delay=QUIET_SECONDS,
            leave=False,
        ) as bar:
            yield bar.update
        return

    start, done, say = time.monotonic(), 0, occasional_notes(first=QUIET_SECONDS)

    def advance(amount: int) -> None:
        nonlocal done
        done += amount
        say(f"{label}: {done:,} of {total:,} after {time.monotonic() - start:.0f} s")

    yield advance


def occasional_notes(*, first: float | None = None) -> Callable[[str], None]:
    """A `note` that drops all but one message in `LOG_SECONDS`, and any in the `first` seconds.

    A job that may run in a worker uses this, as a bar of its own would fight with the others'.
    """
    due = time.monotonic() + (LOG_SECONDS if first is None else first)

    def say(message: str) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + LOG_SECONDS
            note(message)

    return say


def note(message: str) -> None:
    """Say what is about to take a while."""
    if _wanted():
        tqdm.write(message, file=sys.stderr)
