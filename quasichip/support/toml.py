"""TOML tables that check their own keys and know their line in the file."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

# The standard tomllib is the same parser uncompiled, and takes more than twice as long.
import tomli

from quasichip.support.checks import whole
from quasichip.support.errors import InputError
from quasichip.support.text import shown


def parse(text: str) -> dict[str, Any]:
    """The document's top-level table."""
    try:
        return tomli.loads(text)
    except tomli.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        raise InputError(f"{place.rstrip(')')}: not valid TOML: {cause[:200]}") from None
    except (RecursionError, ValueError):
        raise InputError("not valid TOML: a value is nested too deeply or is too long") from None


def unknown(kind: str, word: str, choices: Collection[str]) -> InputError:
    """The error for a name that is not among `choices`, with the likeliest one."""
    hint = ""
    if len(choices) < 10_000 and (close := get_close_matches(word[:100].lower(), choices, 1)):
        hint = f" (did you mean {shown(close[0])}?)"
    elif 0 < len(choices) < 10:
        hint = f" (choose from {', '.join(map(shown, choices))})"
    return InputError(f"unknown {kind} {shown(word)}{hint}")


def integer(what: str, value: object, low: int, high: int) -> int:
    """A whole number in a range, which may be spelled `1e6` or `3.0`."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        value = int(value)
    if type(value) is not int:
        raise InputError(f"{what} must be a whole number, not {shown(value)}")
    if abs(value) >= 2**64:
        raise InputError(f"{what} must be from {low} to {high}")
    return whole(what, value, low, high)


def check_keys(
    table: object, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    """Return `table`, if it is one with all the required keys and no unknown ones."""
    if not isinstance(table, dict):
        raise InputError(f"expected a table of keys, not {shown(table)}")
    for key in table:
        if key not in required and key not in optional:
            raise unknown("key", key, [*required, *optional])
    for key in required:
        if key not in table:
            raise InputError(f"the key {key!r} is missing")
    return table


@dataclass(frozen=True)
class Section:
    """All the `[[name]]` tables of a document."""

    name: str
    tables: list[Any]
    text: str

    def __post_init__(self) -> None:
        if not isinstance(self.tables, list):
            raise InputError(f"each {self.name} starts with [[{self.name}]], in double brackets")

    def place(self, position: int) -> str:
        """Where a table is. The parser keeps no lines, so they are found by counting headers."""
        table = self.tables[position]
        label = table.get("name") if isinstance(table, dict) else None
        place = f"{self.name} {shown(label) if label and type(label) is str else position + 1}"
        header = rf"(?m)^[ \t]*\[\[[ \t]*{self.name}[ \t]*\]\]"
        starts = [match.start() for match in re.finditer(header, self.text)]
        if len(starts) != len(self.tables):
            return place
        line = self.text.count("\n", 0, starts[position]) + 1
        return f"line {line}: {place}"

    @contextmanager
    def at(self, position: int) -> Iterator[Any]:
        """Yield a table, and put its place before any error in reading it."""
        try:
            yield self.tables[position]
        except InputError as error:
            raise InputError(f"{self.place(position)}: {error}") from None
