"""Text files of 0s and 1s, with one state of a model on each line."""

import numpy as np
from numpy.typing import NDArray

from quasichip.problems.origin import counted
from quasichip.support.errors import InputError
from quasichip.support.numerals import Column
from quasichip.support.output import PathLike
from quasichip.support.text import decode, located, read_bytes, rows


def read_states(path: PathLike, variables: int) -> NDArray[np.int8]:
    """A row for each state. A single state may also stand in a column, and -1 is read as 0."""
    with located(path):
        column, widths = Column(), {}
        for line, words in rows(decode(read_bytes(path))):
            column.add(line, words)
            widths[line] = len(words)
        values = column.integers("a value", -1, 1)
        if not widths:
            raise InputError("there is no state in the file")
        if len(values) != variables:
            for line, width in widths.items():
                if width != variables:
                    raise InputError(
                        f"line {line}: {counted(width, 'value')}, "
                        f"but the model has {variables} variables"
                    )
        return (values > 0).astype(np.int8).reshape(-1, variables)
