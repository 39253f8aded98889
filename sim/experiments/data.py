"""The data files of experiments."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...model.output import PathLike, atomic_write

FORMAT = 1


def save_arrays(path: PathLike, arrays: Mapping[str, Any]) -> None:
    """Write an `.npz` file atomically, with the version of its layout as `format`."""
    with atomic_write(path) as file:
        np.savez_compressed(file, format=FORMAT, **arrays)
