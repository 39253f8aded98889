"""Named numeric arrays in NumPy's .npz and MATLAB's .mat files.

Each reader gives a function for each name, so that arrays which nobody asks for, such as training
data, are never unpacked. MAT files are parsed here because one changed byte can crash SciPy's
reader, and it unpacks without limit.
"""

import io
import warnings
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ..errors import InputError
from .cursor import Cursor, array_size

Arrays = dict[str, Callable[[], NDArray[Any]]]

MAX_ARRAYS = 10_000

_HEADER_BYTES = 4096
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OverflowError, RuntimeError, ValueError)

_MATRIX, _COMPRESSED = 14, 15
_MAT_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800
_OPAQUE_CLASS = 17


def npz_arrays(data: bytes) -> Arrays:
    """The arrays that `numpy.savez` or `savez_compressed` wrote."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _ZIP_ERRORS:
        raise InputError("the .npz archive is cut off or damaged") from None
    members = (member for member in archive.infolist() if member.filename.endswith(".npy"))
    return {m.filename.removesuffix(".npy"): partial(_npy, archive, m) for m in members}


def _npy(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    # Python bounds what it unpacks at a time only for these two methods.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("it is not packed as numpy.savez packs arrays")
    try:
        with archive.open(member) as file, warnings.catch_warnings(action="ignore"):
            head = io.BytesIO(file.read(_HEADER_BYTES))
            old = npy.read_magic(head) == (1, 0)
            read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, fortran, dtype = read_header(head)
            if dtype.kind not in "biuf":
                raise InputError(f"it holds {dtype.name} items, not real numbers")
            size = array_size(shape)
            # Asking for a byte too many reaches the end, which is where the checksum is tested.
            body = head.read() + file.read(size * dtype.itemsize + 1)
    except InputError:
        raise
    except (*_ZIP_ERRORS, SyntaxError, TokenError, TypeError):
        raise InputError("it is cut off or damaged") from None
    if len(body) != size * dtype.itemsize:
        raise InputError(f"its data does not match its declared shape {shape}")
    return np.frombuffer(body, dtype).reshape(shape, order="F" if fortran else "C")


def mat_arrays(data: bytes) -> Arrays:
    """The variables of a level 5 MAT file, as MATLAB's `save -v7` or `-v6` writes it."""
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(data[124:128])
    if order is None:
        raise InputError("only level 5 MAT files can be read: write this one with `save -v7`")
    file = Cursor(data, 128)
    arrays: Arrays = {}
    for _ in range(MAX_ARRAYS + 1):
        if not file.left:
            return arrays
        kind, body = _element(file, order)
        name = _matrix_header(_unpack(kind, body, _HEADER_BYTES), order)[0]
        arrays[name] = partial(_matrix, kind, body, order)
    raise InputError(f"the file has more than {MAX_ARRAYS:,} variables")


def _element(cursor: Cursor, order: str) -> tuple[int, memoryview]:
    (kind,) = cursor.array(f"{order}u4", 1, "a tag").tolist()
    if kind >> 16:  # Up to four bytes share their tag's eight.
        return kind & 0xFFFF, cursor.take(4, "a tag")[: kind >> 16]
    (size,) = cursor.array(f"{order}u4", 1, "a tag").tolist()
    body = cursor.take(size, "a variable")
    if kind != _COMPRESSED:
        cursor.take(min(-size % 8, cursor.left), "padding")
    return kind, body


def _unpack(kind: int, body: memoryview, limit: int) -> Cursor:
    """The start of a variable's contents, up to about `limit` bytes."""
    if kind == _MATRIX:
        return Cursor(body)
    unpacker = zlib.decompressobj()
    try:
        contents = unpacker.decompress(body, limit)
    except zlib.error:
        raise InputError("a compressed variable is damaged") from None
    if not unpacker.eof and (len(contents) < limit or limit > _HEADER_BYTES):
        raise InputError("a compressed variable is cut off, or larger than it declares")
    return Cursor(contents, 8)


def _numbers(cursor: Cursor, order: str, kinds: str) -> NDArray[Any]:
    kind, body = _element(cursor, order)
    dtype = np.dtype(order + _MAT_TYPES.get(kind, "V1"))
    if dtype.kind not in kinds or len(body) % dtype.itemsize:
        raise InputError("a variable is damaged")
    return np.frombuffer(body, dtype)


def _matrix_header(cursor: Cursor, order: str) -> tuple[str, int, tuple[int, ...]]:
    flags = int(_numbers(cursor, order, "u")[:1].sum())
    opaque = flags & 0xFF == _OPAQUE_CLASS
    shape = () if opaque else tuple(_numbers(cursor, order, "iu")[:64].tolist())
    return bytes(_element(cursor, order)[1][:64]).decode("latin-1"), flags, shape


def _matrix(kind: int, body: memoryview, order: str) -> NDArray[Any]:
    _, flags, shape = _matrix_header(_unpack(kind, body, _HEADER_BYTES), order)
    if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX_FLAG:
        raise InputError("it is not a full matrix of real numbers")
    size = array_size(shape)
    cursor = _unpack(kind, body, 8 * size + 2 * _HEADER_BYTES)
    _matrix_header(cursor, order)
    values = _numbers(cursor, order, "iuf")
    if len(values) != size:
        raise InputError(f"its data does not match its declared shape {shape}")
    return values.reshape(shape, order="F")
