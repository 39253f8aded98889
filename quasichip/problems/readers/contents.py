"""One file, in the views that the formats need: bytes, named arrays, text, words and cells."""

import re
from functools import cached_property
from itertools import islice

from quasichip.problems.readers import arrays, matlab, tables
from quasichip.support.text import decode, rows

_HEAD_ROWS = 3
_BANNER = re.compile(r"(?im)^[ \t]*%%?MatrixMarket[^\S\n](.*)")


class Contents:
    """A file's bytes, what the user asked of it, and the warnings to give if it can be read."""

    def __init__(
        self, data: bytes, name: str, *, wants_model: bool, chosen: bool, problem: int | None = None
    ) -> None:
        self.data = data
        self.name = name.lower().removesuffix(".gz")
        self.wants_model = wants_model
        self.chosen = chosen
        """Whether the user named the format."""
        self.problem = problem
        self.warnings: list[str] = []

    def doubt(self, other_reading: str) -> None:
        """Warn of another reading, unless the user has settled it by naming the format."""
        if not self.chosen:
            self.warnings.append(other_reading)

    @cached_property
    def arrays(self) -> arrays.Arrays | None:
        """The arrays, if the file is of a kind that holds any."""
        data = self.data
        if data.startswith((b"PK\3\4", b"PK\5\6")):
            return arrays.npz_arrays(data)
        if data.startswith(b"\x93NUMPY"):
            return arrays.npy_arrays(data)
        if data.startswith(b"MATLAB") or (self.name.endswith(".mat") and b"\0" in data[:128]):
            return matlab.mat_arrays(data)
        if data[4:9] == b"\0\0\0\0{":
            return arrays.safetensors_arrays(data)
        return None

    @cached_property
    def text(self) -> str:
        """The text, or none if the file holds arrays."""
        return decode(self.data) if self.arrays is None else ""

    @cached_property
    def head(self) -> list[list[str]]:
        """The words of the first three lines that have any. A missing line has no words."""
        found = [words for _, words in islice(rows(self.text), _HEAD_ROWS)]
        return found + [[]] * (_HEAD_ROWS - len(found))

    @cached_property
    def banner(self) -> list[str]:
        """The words after `%%MatrixMarket`, if the file is of that kind."""
        found = _BANNER.search(self.text, 0, 4096)
        words = found[1].lower().split() if found else []
        # An edge list that was converted from such a file may keep the line, above two sizes.
        return [] if "coordinate" in words and len(self.head[0]) == 2 else words

    @cached_property
    def table(self) -> list[tables.Row]:
        """The rows of cells."""
        return tables.cells(self.text)
