"""Numbers as people and programs spell them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from quasichip.support.checks import MAX_MAGNITUDE
from quasichip.support.errors import InputError
from quasichip.support.text import shown

_SPELLINGS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}dD", "--ee")
_SPACED = re.compile(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def is_number(word: str) -> bool:
    """Whether a word is a number under either decimal mark."""
    return any(_value(_plain(word), mark) is not None for mark in ".,")


def _plain(word: str) -> str:
    return _SPACED.sub("", unicodedata.normalize("NFKC", word)).translate(_SPELLINGS)


def _value(word: str, decimal_mark: str) -> float | None:
    separator = "," if decimal_mark == "." else "."
    if separator in word and not _GROUPED[separator].fullmatch(word):
        return None
    try:
        return float(word.replace(separator, "").replace(",", "."))
    except ValueError:
        return None


@dataclass
class Column:
    """Words of a file that are all numbers of one kind, and the line that each is on."""

    words: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.words)

    def __getitem__(self, part: slice) -> Self:
        return type(self)(self.words[part], self.lines[part])

    def add(self, line: int, words: Sequence[str]) -> None:
        """Append words that are all on one line."""
        self.words += words
        self.lines += [line] * len(words)

    def error(self, position: int, cause: str) -> InputError:
        """The error for one word. `cause` follows the word."""
        return InputError(f"line {self.lines[position]}: {shown(self.words[position])} {cause}")

    def require(self, good: NDArray[np.bool_], cause: str) -> None:
        """Refuse the first word that is not `good`."""
        if not good.all():
            raise self.error(int(np.argmin(good)), cause)

    def reals(self) -> NDArray[np.float64]:
        """The finite numbers that the words spell: `1`, `+1.`, `.5`, `1E-3`, `1D-3`, `0,5`."""
        try:
            values = np.fromiter(map(float, self.words), float, len(self))
        except ValueError:
            values = self._unusual()
        self.require(np.isfinite(values), "is not a finite number")
        self.require(np.abs(values) <= MAX_MAGNITUDE, f"is past the limit of {MAX_MAGNITUDE:g}")
        return values

    def integers(self, what: str, low: int, high: int) -> NDArray[np.int64]:
        """The whole numbers that the words spell, each of which is `what`."""
        values = self.reals()
        good = (values >= low) & (values <= high) & (values == np.rint(values))
        self.require(good, f"is not {what} from {low} to {high}")
        return values.astype(np.int64)

    def _unusual(self) -> NDArray[np.float64]:
        """One decimal mark must serve every word, and only one may, as `1,234` has two readings."""
        readings: dict[str, list[float | None]] = {".": [], ",": []}
        for position, word in enumerate(map(_plain, self.words)):
            values = {mark: _value(word, mark) for mark in readings}
            readings = {mark: readings[mark] for mark in readings if values[mark] is not None}
            if not readings:
                mixed = "has another decimal mark than the numbers before it"
                raise self.error(position, mixed if is_number(word) else "is not a number")
            for mark, reading in readings.items():
                reading.append(values[mark])
        if len(readings) == 2:
            cause = "is ambiguous: write it with a decimal point and no thousands separator"
            self.require(np.array(["," not in word for word in self.words]), cause)
        return np.array(next(iter(readings.values())), dtype=float)
