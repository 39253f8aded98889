"""Build products, cached by what went into them.

An entry is built in a draft folder under a lock, sealed with its files' checksums, and renamed into
place. So two runs can share the cache, and a damaged entry is built again.
"""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from quasichip.support.errors import ToolError

_SEAL = "checksum"


def cache_folder() -> Path:
    """`QUASICHIP_CACHE`, or the user's cache folder. It is always safe to delete."""
    return Path(os.environ.get("QUASICHIP_CACHE") or user_cache_path("quasichip")).absolute()


def digest(parts: Iterable[object]) -> str:
    """A short hash of some bytes, or of the text of anything else."""
    total = hashlib.sha256()
    for part in parts:
        total.update(
            hashlib.sha256(part if isinstance(part, bytes) else str(part).encode()).digest()
        )
    return total.hexdigest()[:20]


def cached(name: str, key: Iterable[object], build: Callable[[Path], object]) -> Path:
    """The folder that `build` fills. It is called only if no sound entry has this `key`."""
    entry = cache_folder() / f"{name}-{digest(key)}"
    if _is_sound(entry):
        return entry
    draft = entry.with_name(f"{entry.name}.draft")
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(entry.with_name(f"{entry.name}.lock")):
            if not _is_sound(entry):
                _remove(draft)
                draft.mkdir()
                try:
                    build(draft)
                    (draft / _SEAL).write_text(_checksum(draft))
                    _remove(entry)
                    draft.rename(entry)
                finally:
                    _remove(draft)
    except OSError as error:
        raise ToolError(
            f"cannot build in the cache {entry.parent}: {error.strerror or error}"
            " (QUASICHIP_CACHE chooses another folder)"
        ) from None
    return entry


def _checksum(folder: Path) -> str:
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path.name != _SEAL)
    return digest(
        part
        for path in files
        for part in (path.relative_to(folder), os.access(path, os.X_OK), path.read_bytes())
    )


def _is_sound(entry: Path) -> bool:
    try:
        return (entry / _SEAL).read_bytes() == _checksum(entry).encode()
    except OSError:
        return False


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
