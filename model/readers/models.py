"""Model and graph files. A file's kind is told from its contents, whatever its name."""

import os
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..graph import Graph
from ..output import PathLike
from ..pairwise import Pairwise
from . import arrays, bqm, edges, rbm, uai
from .numerals import is_number
from .text import decode, located, read_bytes, rows, shown

_SAVE_ARRAYS = "save the RBM's weights and both biases with numpy.savez"
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        f"this is a pickle, and opening one can run any code: {_SAVE_ARRAYS}"
    ),
    (b"\x93NUMPY",): f"a .npy file holds only one array: {_SAVE_ARRAYS}",
    (b"DIMOD",): "this dimod file is not a binary quadratic model",
    (b"# Created by Octave", b"\x89HDF"): "write this file with `save -v7` in MATLAB or Octave",
}


def read_model(path: PathLike) -> Pairwise:
    """Read an RBM (.npz, .mat), a UAI network, a dimod BQM (binary, JSON, COO) or an edge list.

    An edge list is the Ising model whose couplings are its weights.
    """
    with located(path):
        data = read_bytes(path)
        if data.startswith((b"PK\3\4", b"PK\5\6")):
            return rbm.from_arrays(arrays.npz_arrays(data))
        if data.startswith(bqm.MAGIC):
            return bqm.parse_binary(data)
        for marks, cause in _REFUSED.items():
            if data.startswith(marks):
                raise InputError(cause)
        if data.startswith(b"MATLAB") or os.fspath(path).lower().endswith(".mat"):
            return rbm.from_arrays(arrays.mat_arrays(data))
        return _parse_text(decode(data))


def _parse_text(text: str) -> Pairwise:
    if text.lstrip().startswith("{"):
        return bqm.parse_json(text)
    if edges.VARTYPE.search(text):
        return edges.parse_coo(text)
    for line, words in islice(rows(text), 1):
        if words[0].upper() in uai.KINDS:
            return uai.parse_uai(text)
        if not is_number(words[0]):
            raise InputError(
                f"line {line}: {shown(' '.join(words))} does not begin a model "
                "(.npz, .mat, UAI, dimod's BQM or COO, or an edge list)"
            )
        if len(words) == 3 and is_number(words[2]):
            return edges.parse_coo(text)
    return edges.parse_graph(text).ising()


def read_graph(path: PathLike) -> Graph:
    """Read a G-set or Biq Mac edge list. Its node 1 becomes node 0."""
    with located(path):
        return edges.parse_graph(decode(read_bytes(path)))


def read_marginals(path: PathLike) -> NDArray[np.float64]:
    """Read each variable's probability of being 1 from a UAI `.MAR` file."""
    with located(path):
        return uai.parse_marginals(decode(read_bytes(path)))
