"""Commands that write several files, each named by the user."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from quasichip.support.errors import InputError


def prepare_outputs(outputs: Iterable[Path | None], *, inputs: Iterable[Path | None]) -> None:
    """Refuse an output that cannot be written, or that would replace an input or another output."""
    # This brings in NumPy, which `--help` should not wait for.
    from quasichip.support.output import prepare_file

    given = tuple(filter(None, inputs))
    seen = set()
    for path in filter(None, outputs):
        place = os.path.realpath(prepare_file(path, inputs=given))
        if place in seen and place != os.devnull:
            raise InputError(f"cannot write {path}: it is named for two outputs")
        seen.add(place)


def summary_stream(outputs: Iterable[Path | None]) -> TextIO:
    """Standard output, unless a result is being written there."""
    for path in filter(None, outputs):
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(sys.stdout.fileno())):
                return sys.stderr
    return sys.stdout
