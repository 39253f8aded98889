"""The ways in which editors save one text, and in which disks and people damage one file."""

import codecs

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from quasichip.support.errors import InputError

SAVED_AS = {
    "utf-8": str.encode,
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16, big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: ("# café\n" + text).replace("\n", "\r\n").encode("cp1252"),
    "dos": lambda text: ("# ü\n" + text).replace("\n", "\r\n").encode("cp437") + b"\x1a",
    "shift-jis": lambda text: ("# 測定、表\n" + text).encode("shift_jis"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "comments": lambda text: text.replace("\n", "\n# a remark\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}

fuzz = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)

_WORDS = b"0 -1 2 1e400 nan 99999999999999999999 1,5 , ; \" [ ] { } # = \\ [] true ''".split()


@st.composite
def damaged(draw, data):
    """`data` with a few stretches overwritten, dropped or added, and perhaps cut off."""
    result = bytearray(data)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(result)))
        word = draw(st.binary(max_size=4) | st.sampled_from([*_WORDS, b" ", b"\n", b"\t"]))
        length = draw(st.just(len(word)) | st.integers(0, 12))
        result[start : start + length] = word
    return bytes(result[: draw(st.just(len(result)) | st.integers(0, len(result)))])


def reads_or_refuses(read, path, data):
    """Return what `read` makes of `data`, or None if it refuses in one line naming the file."""
    path.write_bytes(data)
    try:
        return read(path)
    except InputError as error:
        message = str(error)
    assert message.startswith(f"{path}: ")
    assert "\n" not in message
    return None
