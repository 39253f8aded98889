"""The table of formats: what it refuses, and that damaged files never crash it."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import warnings
from functools import partial

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.problem_files import as_bytes, npz, read, saved
from helpers.problem_samples import (
    BIQMAC,
    DIMACS,
    GRAPHS,
    MTX,
    NAMES,
    ONE_STATE,
    ORLIB,
    PAIR,
    QBSOLV,
    RBM,
    H,
    J,
    Q,
    by_networkx,
    lines,
    safetensors,
    table,
    zipped,
)
from helpers.saving import damaged, fuzz, reads_or_refuses
from quasichip.commands.problem_options import GRAPH_FORMATS, MODEL_FORMATS
from quasichip.problems.readers import read_evidence, read_graph, read_marginals, read_model
from quasichip.problems.readers.formats import FORMATS
from quasichip.support import text
from quasichip.support.errors import InputError, QuasichipWarning

# A file that has one reading brings no warning.
pytestmark = pytest.mark.filterwarnings("error::quasichip.QuasichipWarning")


REFUSALS = [
    (table(J), "give --format ising, --format qubo or --format adjacency"),
    (saved(np.save, J), "could be an Ising model or a QUBO"),
    (lines("{} {} {}"), "give --format coo-spin, coo-binary or edgelist"),
    (MTX.partition("\n")[2], "line 1 could be the sizes of a MatrixMarket file"),
    ("5 4\n1 2\n2 3\n", "line 1 declares 4 (if line 1 is an edge, give --format edgelist)"),
    ("c comment\n1 2\n2 3\n", "line 1 could be a comment or an edge"),
    ("a b 1\nb c\nc d 2\n", "line 2: expected 3 cells"),
    ("a,b,1\n,c,2\n", "line 2: '' is not a node"),
    ("0.5 1\n2 3\n4 5\n", "line 1: '0.5' is not a node"),
    ("0 1 {}\n1 2 {'weight': 2", "line 2: the edge's attributes are cut off"),
    ("from,to,x,y\n1,2,3,4\n", "line 1: 'x' or 'y' could be the weights"),
    (table(J)[1:], "line 1: '0.25' is not a column's number"),
    (table(J, labels=NAMES).replace("0.25", "n/a"), "line 2: 'n/a' is not a number"),
    ("1 2 n/a\n3 4 1\n", "if line 1 is an edge, its weight is missing"),
    (table(J[:3]), "this is 3 by 4"),
    (table(J)[:-3], "line 4: 3 cells, but line 1 has 4"),
    (npz(J=Q), "neither symmetric nor triangular: it has 2 at (0, 1), but 3 at (1, 0)"),
    (npz(J=J, h=H[:3]), "array 'h' has 3 items, but should have 4"),
    (npz(J=J + np.eye(4), h=H), "both 'h' and the matrix's diagonal could be the fields"),
    (npz(J=J, Q=Q), "both J and Q"),
    (DIMACS.replace("3 2", "3 3"), "line 4: the file ends after 2 edges, but line 2 declares 3"),
    ("p edge 2 2\ne 1 2 1\ne 2 1 5\n", "line 3: line 2 gives this edge another weight"),
    (QBSOLV[:-6], "the file ends after 2 terms"),
    (QBSOLV.replace("0 1 2", "0 2 2"), "line 5: '2' is not a variable from 0 to 1"),
    (ORLIB.replace("2 2 1", "2 1 -3"), "line 5: this pair was listed before"),
    ("2" + ORLIB[1:], "the file ends where its numbers of variables"),
    (MTX.replace("integer", "complex"), "not 'coordinate complex symmetric'"),
    (MTX.replace("4 4 3", "4 5 3"), "line 2: the matrix must be square"),
    (MTX.replace("4 4 3", "4 4 1e12"), "line 2: '1e12' is not a number of entries"),
    (MTX[:-1] + "x", "line 5: '1x' is not a number"),
    ("%%MatrixMarket matrix array real general\n99999 99999\n1\n", "past the limit"),
    (gzip.compress(MTX.encode())[:-3], "the gzip file is cut off"),
    (bz2.compress(b"1 2"), "bzip2"),
    (lzma.compress(b"1 2"), "xz"),
    (zipped("edges.txt"), "a zip archive"),
    (zipped("xl/workbook.xml"), "a workbook"),
    (zipped("model/data.pkl"), "PyTorch checkpoint"),
    (b"\x89HDF\r\n\x1a\n", "HDF5"),
    (by_networkx(nx.write_graphml), "GraphML"),
    (by_networkx(nx.write_gexf), "GEXF"),
    (by_networkx(nx.write_gml), "GML"),
    (by_networkx(nx.write_pajek), "Pajek"),
    (by_networkx(nx.write_graph6), "graph6"),
    ('{"nodes": [], "links": []}', "node-link JSON"),
    ("strict graph {\na -- b\n}\n", "Graphviz DOT"),
    ("3 2\n2\n1 3\n2\n", "METIS"),
    ("c so\np cnf 2 1\n1 -2 0\n", "CNF"),
    ("\\ a model\nMinimize\n obj: x\nEnd\n", "an LP file"),
    ("NAME x\nROWS\n N obj\n", "an MPS file"),
    ("NAME: berlin\nTYPE: TSP\n", "TSPLIB"),
    ('format = 1\n[[unit]]\nname = "a"\n', "`quasichip run`"),
    ("<!DOCTYPE html>\n<html>", "a web page"),
    ("version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
]


@pytest.mark.parametrize(("data", "message"), REFUSALS, ids=[text[:30] for _, text in REFUSALS])
def test_what_cannot_be_read_is_refused_by_its_cause_or_its_name(path, data, message):
    with pytest.raises(InputError) as refusal:
        read(path, data)
    assert str(refusal.value).startswith(f"{path}: ")
    assert message in str(refusal.value)


def test_the_commands_list_every_format():
    assert sorted(GRAPH_FORMATS + MODEL_FORMATS) == sorted(FORMATS)


@pytest.mark.parametrize("opened", [io.StringIO, lambda text: io.BytesIO(text.encode())])
def test_an_open_file_is_read(opened):
    assert read_graph(opened("2 1\n1 2 3\n")).weights.tolist() == [3]
    with pytest.raises(InputError, match=r"^the open file: line 2"):
        read_graph(opened("2 1\n1 3 3\n"))


@pytest.mark.parametrize("reader", [read_model, read_graph, read_marginals])
@pytest.mark.parametrize("wrong", [None, 0, ["a"], "a\0"])
def test_a_wrong_path_is_named(reader, wrong):
    with pytest.raises(InputError, match="path must be a file's path"):
        reader(wrong)


def test_gzip_is_unpacked_no_further_than_the_limit(path, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    path.write_bytes(gzip.compress(b" " * 30_000_000, 1))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="unpacked, the file is larger than the limit"):
            read_model(path)
        assert tracemalloc.get_traced_memory()[1] < 3_000_000
    finally:
        tracemalloc.stop()


SAMPLES = [
    *(as_bytes(data) for data, _ in GRAPHS.values()),
    *map(str.encode, (BIQMAC, ORLIB, QBSOLV, ONE_STATE)),
    gzip.compress(DIMACS.encode(), mtime=0),
    npz(h=H, J=J),
    safetensors(**RBM),
]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("examples", [150, pytest.param(3000, marks=pytest.mark.slow)])
def test_a_damaged_file_is_refused_or_is_read_under_any_format(path, examples):
    @settings(fuzz, max_examples=examples)
    @given(st.sampled_from(SAMPLES).flatmap(damaged), st.sampled_from(list(FORMATS)))
    def check(data, format):
        reads_or_refuses(read_graph, path, data)
        model = reads_or_refuses(partial(read_model, format=format), path, data)
        assert model is None or np.isfinite(model.energies(np.ones(len(model))))

    with warnings.catch_warnings(action="ignore", category=QuasichipWarning):
        check()


@fuzz
@given(damaged(b"1\n2\n1 0\n0 1\n"))
def test_damaged_evidence_is_refused_or_is_a_clamp(path, data):
    held = reads_or_refuses(partial(read_evidence, model=read(path, PAIR)), path, data) or {}
    assert {*held, *held.values()} <= {0, 1}


@pytest.mark.parametrize("kind", ["npy", "csr", "mat, sparse"])
def test_every_truncation_of_an_array_file_is_refused(path, kind):
    data = GRAPHS[kind][0]
    assert not any(reads_or_refuses(read_graph, path, data[:end]) for end in range(16, len(data)))
