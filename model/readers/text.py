"""From a user's file to text. Every reader starts here."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import InputError
from ..output import PathLike

MAX_BYTES = 2**28
MAX_TABLE_CHARACTERS = 2**26
"""Text that is split into words takes many times its size in memory."""

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
HASH = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")
"""A `#` that starts a comment, and not a spreadsheet's error such as `#DIV/0!`."""
_COMMENT = re.compile(rf"{HASH.pattern}|%|//|^\s*c(?:\s|$)")
_PACKED = (b"\x1f\x8b", b"PK\x03\x04", b"\xfd7zXZ", b"\xd0\xcf\x11\xe0")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of any `InputError` raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def shown(value: object) -> str:
    """A value from a file, fit for a message: on one line, and short."""
    try:
        text = repr(value)
    except ValueError:  # Python will not print an integer with thousands of digits.
        return "a huge number"
    return text if len(text) <= 40 else f"{text[:37]}..."


def read_bytes(path: PathLike) -> bytes:
    """The whole of a file or pipe that is neither empty nor larger than `MAX_BYTES`."""
    data = bytearray()
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            while size <= MAX_BYTES and (chunk := file.read(1 << 16)):
                data += chunk
                size = max(size, len(data))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    if size > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    if not data:
        raise InputError("the file is empty")
    return bytes(data)


def encoding(data: bytes) -> str:
    """The Unicode encoding that `data` is in, or else "cp1252", the commonest code page."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # In UTF-16, every other byte of digits and Latin letters is zero.
    even, odd = data[0:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(data: bytes) -> str:
    """Text with no byte-order mark and with plain line feeds."""
    if data.startswith(_PACKED):
        raise InputError("this is an archive or a workbook: unpack it, or save it as text")
    name = encoding(data)
    try:
        if name == "cp1252":
            # Other code pages use the five bytes that this one leaves out.
            text = data.removeprefix(codecs.BOM_UTF8).decode(name, "replace")
        else:
            text = data.decode(name)
    except UnicodeDecodeError as error:
        raise InputError(f"byte {error.start}: the {name} text is damaged or cut off") from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if (position := text.find("\0")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise InputError(f"line {line}: a zero byte, so the file is damaged or is not text")
    return text


def lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number."""
    if len(text) > MAX_TABLE_CHARACTERS:
        raise InputError(f"the text is longer than the limit of {MAX_TABLE_CHARACTERS >> 20} MiB")
    return ((number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip())


def rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """The words of each line that has any besides its comment, with the line's number.

    Commas part words only where nothing else does, so that `1 2 0,5` keeps its decimal comma.
    """
    for number, line in lines(text):
        if comment := _COMMENT.search(line):
            line = line[: comment.start()]
        words = line.replace(";", " ").replace('"', " ").split()
        if words and (len(words) == 1 or words[0].endswith(",") or "," in words):
            words = " ".join(words).replace(",", " ").split()
        if words:
            yield number, words
