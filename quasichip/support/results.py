"""Result files. Each carries the version of its layout."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from quasichip.support.output import PathLike, atomic_write, write_text

FORMAT = 1


def save_arrays(path: PathLike, arrays: Mapping[str, Any]) -> None:
    """Write an `.npz` file atomically, with the version of its layout as `format`."""
    with atomic_write(path) as file:
        np.savez_compressed(file, format=FORMAT, **arrays)


def save_json(path: PathLike, entries: Mapping[str, Any]) -> None:
    """Write a `.json` file atomically, with the version of its layout as `format`."""
    write_text(path, json.dumps({"format": FORMAT, **entries}, indent=1) + "\n")
