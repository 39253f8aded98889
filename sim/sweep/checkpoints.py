"""The finished jobs of a sweep, kept as .npz files named after all that decides their result."""

import hashlib
import inspect
import pickle
import warnings
from contextlib import suppress
from functools import cache, cached_property
from importlib.resources import files
from pathlib import Path
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from ...model.errors import QuasichipError, QuasichipWarning
from ...model.output import PathLike, atomic_write, prepare_folder
from .jobs import Outcome

FORMAT = 1
_RESULT = "result."


class Checkpoints:
    """A folder of finished jobs. Any number of sweeps may share one, even at the same time."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = prepare_folder(folder)
        self._writable = True

    def load(self, key: str) -> Outcome | None:
        """The job's outcome, or None if it must be run."""
        path = self.folder / f"{key}.npz"
        if not path.exists():
            return None
        # Zip checks each member's CRC, and damage can surface as nearly any exception.
        with suppress(Exception), path.open("rb") as file, np.load(file) as kept:
            if kept["format"] == FORMAT and kept["key"] == key:
                arrays = {name: kept[_RESULT + name] for name in kept["names"].tolist()}
                return Outcome(arrays, [(t, QuasichipWarning) for t in kept["warnings"].tolist()])
        _warn(f"{path} is damaged or of another format, so its job is run again")
        return None

    def save(self, key: str, outcome: Outcome) -> None:
        """Keep an outcome. A full disk costs the checkpoints, but not the sweep."""
        if not self._writable:
            return
        texts = [text for text, kind in outcome.cautions if issubclass(kind, QuasichipWarning)]
        members: dict[str, Any] = {_RESULT + name: part for name, part in outcome.arrays.items()}
        members |= {"format": FORMAT, "key": key, "warnings": texts, "names": list(outcome.arrays)}
        try:
            with atomic_write(self.folder / f"{key}.npz") as file:
                np.savez(file, **members)
        except QuasichipError as error:
            self._writable = False
            _warn(f"{error}; the sweep goes on, but keeps no more of its finished jobs")


def fingerprint(function: object, job: object) -> str:
    """A digest of a job's content, the function's code and this package's own source."""
    digest = hashlib.sha256(_package_digest())
    _Describer(SimpleNamespace(write=digest.update), protocol=4).dump((function, job))
    return digest.hexdigest()[:32]


class _Describer(pickle.Pickler):
    """Writes the same bytes for equal content, in any process. Nothing ever reads them back."""

    def dump(self, content: object) -> None:
        # Without this, equal objects would be told from identical ones.
        self.fast = True
        super().dump(content)

    def persistent_id(self, item: object) -> object:
        if isinstance(item, set | frozenset):
            return ["set", *sorted(fingerprint(None, member) for member in item)]
        if isinstance(item, FunctionType):
            cells = [cell.cell_contents for cell in item.__closure__ or ()]
            defaults = item.__defaults__, item.__kwdefaults__
            return [item.__qualname__, _source(item), item.__code__, defaults, cells]
        if isinstance(item, CodeType):
            return [item.co_code, item.co_consts, item.co_names]
        # What an object has worked out so far is no part of its content.
        if hasattr(item, "__dict__") and (derived := _cached_properties(type(item))):
            return [type(item), {k: v for k, v in vars(item).items() if k not in derived}]
        return None


def _cached_properties(kind: type) -> set[str]:
    return {name for name, part in vars(kind).items() if isinstance(part, cached_property)}


def _source(function: FunctionType) -> bytes:
    """The function's whole file, since constants beside it may decide its result."""
    try:
        return Path(inspect.getfile(function)).read_bytes()
    except OSError:
        return b""


@cache
def _package_digest() -> bytes:
    digest = hashlib.sha256()
    for part in ("model", "rtl", "host", "tb", "sim"):
        for path in sorted(Path(str(files(f"quasichip.{part}"))).rglob("*.*")):
            if path.suffix in (".py", ".v", ".cpp", ".cir"):
                digest.update(path.read_bytes())
    return digest.digest()


def _warn(message: str) -> None:
    warnings.warn(message, QuasichipWarning, stacklevel=3)
