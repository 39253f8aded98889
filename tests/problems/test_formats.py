"""Graphs, QUBOs and matrices as other tools write them, and how the formats are told apart."""

import bz2
import gzip
import io
import json
import lzma
import struct
import tracemalloc
import warnings
import zipfile
from functools import partial

import networkx as nx
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from helpers.problem_files import energies, mat, named_edges, npz, read, saved, states
from helpers.saving import SAVED_AS, damaged, fuzz, reads_or_refuses
from quasichip.commands.problem_options import GRAPH_FORMATS, MODEL_FORMATS
from quasichip.problems.boltzmann import Exact
from quasichip.problems.readers import read_evidence, read_graph, read_marginals, read_model
from quasichip.problems.readers.formats import FORMATS
from quasichip.support import text
from quasichip.support.errors import InputError, QuasichipWarning

# A file that has one reading brings no warning.
pytestmark = pytest.mark.filterwarnings("error::quasichip.QuasichipWarning")

J = np.array([[0, 1, 0, 0.25], [1, 0, -1.5, 0], [0, -1.5, 0, 12], [0.25, 0, 12, 0]])
Q = np.array([[-1, 2, 0, 0], [3, 4, 0, 0], [0, -5, 0, 1], [0, 0, 0, -2.0]])
H = np.array([0.5, 0, -1, 2])
EDGES = [(0, 1, 1), (1, 2, -1.5), (2, 3, 12), (0, 3, 0.25)]
NAMES = ("a", "b", "c", "d")

BIQMAC = "3 5\n1 1 -4\n2 2 3\n3 3 -2\n1 2 1\n2 3 1\n"
ORLIB = "1\n2 3\n1 1 4\n1 2 -3\n2 2 1\n"
QBSOLV = "c two variables\np qubo 0 2 2 1\n0 0 -1\n1 1 -1\n0 1 2\n"
DIMACS = "c a path\np edge 3 2\ne 1 2\ne 2 3\n"
MTX = "%%MatrixMarket matrix coordinate integer symmetric\n4 4 3\n2 1 1\n3 2 -1\n4 3 1\n"
PAIR = "MARKOV\n2\n2 2\n1\n2 0 1\n4\n4 1 1 4\n"
ONE_STATE = "MARKOV\n3\n2 1 2\n2\n2 0 1\n2 0 2\n2\n1 3\n4\n4 1 1 4\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "problem"


def lines(pattern, labels=range(4), edges=EDGES):
    rows = (pattern.format(labels[i], labels[j], w, k=k) for k, (i, j, w) in enumerate(edges))
    return "".join(f"{row}\n" for row in rows)


def table(matrix, delimiter=",", labels=None):
    rows = [[f"{x:g}" for x in row] for row in matrix]
    if labels:
        rows = [["", *labels], *([name, *row] for name, row in zip(labels, rows, strict=True))]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def by_networkx(write, labels=range(4), **options):
    graph = nx.Graph()
    graph.add_weighted_edges_from((labels[i], labels[j], np.float64(w)) for i, j, w in EDGES)
    write(graph, file := io.BytesIO(), **options)
    return file.getvalue()


def safetensors(dtype="F32", **arrays):
    header, body = {"__metadata__": {"format": "pt"}}, b""
    for name, array in arrays.items():
        data = array.astype("<f4").reshape(-1).view("<u2")[1::2] if dtype == "BF16" else array
        data = data.astype("<u2" if dtype == "BF16" else "<f4").tobytes()
        offsets = [len(body), len(body) + len(data)]
        header[name] = {"dtype": dtype, "shape": array.shape, "data_offsets": offsets}
        body += data
    return struct.pack("<Q", len(json.dumps(header))) + json.dumps(header).encode() + body


def zipped(name):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), "1 2\n")
    return file.getvalue()


FROM_0, FROM_1, SPREAD = range(4), range(1, 5), (7, 20, 300, 2**60 + 1)
CITIES = ("New York", "Bonn, DE", "c", "Room #2")
GRID = ((0, 0), (0, 1), (1, 0), (1, 1))
GRAPHS = {
    "sizes, from 1": ("4 4\n" + lines("{} {} {}", FROM_1), FROM_1),
    "sizes, from 0": ("4 4\n" + lines("{} {} {}"), FROM_0),
    "sizes, names": ("4 4\n" + lines("{} {} {}", NAMES), NAMES),
    "bare": (lines("{} {} {}", SPREAD), SPREAD),
    "names": (lines("{}\t{}\t{}", NAMES), NAMES),
    "savetxt": (saved(np.savetxt, EDGES), FROM_0),
    "networkx": (by_networkx(nx.write_edgelist), FROM_0),
    "networkx, commas": (by_networkx(nx.write_edgelist, NAMES, delimiter=","), NAMES),
    "networkx, weighted": (by_networkx(nx.write_weighted_edgelist, NAMES), NAMES),
    "networkx, tuples": (by_networkx(nx.write_edgelist, GRID), list(map(str, GRID))),
    "titles": ("source,target,weight\n" + lines("{},{},{}"), FROM_0),
    "titles that are nodes": ("u v weight\n" + lines("{} {} {}", "uvxy"), "uvxy"),
    "pandas": (",source,target,weight\n" + lines("{k},{},{},{}", NAMES), NAMES),
    "gephi": ("Id,Weight,Source,Target,Type\n" + lines("{k},{2},{0},{1},Undirected"), FROM_0),
    "quoted": ("From,To,Cost\n" + lines('"{}","{}",{}', CITIES), CITIES),
    "german": ("Netz 7;;\n;;\nVon;Nach;Weight\n" + lines("{};{};{}").replace(".", ","), FROM_0),
    "dimacs": ("c so\np edge 4 4\nn 1 9\n" + lines("e {} {} {}", FROM_1), FROM_1),
    "dimacs, both ways": ("p sp 4 8\n" + lines("a {0} {1} {2}\na {1} {0} {2}", FROM_1), FROM_1),
    "dimacs, counted once": ("p col 4 4\n" + lines("e {0} {1} {2}\ne {1} {0} {2}", FROM_1), FROM_1),
    "mtx": (saved(scipy.io.mmwrite, sparse.coo_array(J), symmetry="symmetric"), FROM_1),
    "mtx, general": (saved(scipy.io.mmwrite, sparse.coo_array(J), symmetry="general"), FROM_1),
    "mtx, dense": (saved(scipy.io.mmwrite, J, symmetry="symmetric"), FROM_1),
    "csv": (table(J), FROM_0),
    "triangle": (table(np.triu(J), " "), FROM_0),
    "csv, named": (table(J, labels=NAMES), NAMES),
    "tsv, numbered": (table(J, "\t", "5678"), range(5, 9)),
    "csv, columns moved": ("n,B,A,C,D\n" + table(J[:, [1, 0, 2, 3]], labels=NAMES)[9:], NAMES),
    "converted": (MTX.partition("\n")[0] + "\n4 4\n" + lines("{} {} {}", FROM_1), FROM_1),
    "csv, titles": ("a,b,c,d\n" + table(J), NAMES),
    "csv, counted": ("0,1,2,3\n" + table(J), FROM_0),
    "npy": (saved(np.save, J), FROM_0),
    "npz": (npz(adjacency=J, positions=H), FROM_0),
    "csr": (saved(sparse.save_npz, sparse.csr_array(J)), FROM_0),
    "csc": (saved(sparse.save_npz, sparse.csc_matrix(np.tril(J))), FROM_0),
    "coo": (saved(sparse.save_npz, sparse.coo_array(J)), FROM_0),
    "mat": (mat(A=J), FROM_0),
    "mat, sparse": (mat(compress=True, A=sparse.csc_array(J)), FROM_0),
}


def as_bytes(data):
    return data.encode() if isinstance(data, str) else data


@pytest.mark.parametrize("kind", GRAPHS)
def test_a_graph_reads_alike_however_it_is_written(path, kind):
    data, labels = GRAPHS[kind]
    expected = {frozenset((labels[i], labels[j])): w for i, j, w in EDGES}
    ways = [as_bytes(data), gzip.compress(as_bytes(data))]
    ways += [save(data) for save in SAVED_AS.values() if isinstance(data, str)]
    for way in ways:
        graph = read(path, way, read_graph)
        assert (graph.nodes, named_edges(graph)) == (4, expected)


@pytest.mark.parametrize(
    ("data", "edges"),
    [
        ("1 2\n2 3\n3 4\n1 4\n", [(1, 2), (2, 3), (3, 4), (1, 4)]),
        ("1 2\n2 3\n", [(1, 2), (2, 3)]),
        ("0 1 {}\n1 2 {}\n", [(0, 1), (1, 2)]),
        ("2 1 {}\n1 0 {'colour': 'red, #1'}\n", [(0, 1), (1, 2)]),
        ("c d\nd e\n", ["cd", "de"]),
        ("a Zo\xeb\nZoe\u0308 b\n", [("a", "Zo\xeb"), ("Zo\xeb", "b")]),
        ("u v\nv w\n", ["uv", "vw"]),
        ("Markov Bayes\n", [("Markov", "Bayes")]),
        ("source,target\nNew York,Bonn\n", [("New York", "Bonn")]),
        ("c three of them\n1 2\n2 3\n", [(1, 2), (2, 3)]),
        ("0 1\n1 0\n", [(0, 1)]),
        ("0 1 1\n1 0 1\n1 1 0\n", [(0, 1), (0, 2), (1, 2)]),
        ("0 1 1\n1 2 1\n0 2 1\n", [(0, 1), (0, 2), (1, 2)]),
        (DIMACS, [(1, 2), (2, 3)]),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n3 1\n", [(1, 3)]),
    ],
)
def test_small_files_are_told_apart(path, data, edges):
    assert named_edges(read(path, data, read_graph)) == dict.fromkeys(map(frozenset, edges), 1)


def test_matrix_market_is_a_path_with_its_weights(path):
    graph = read(path, MTX, read_graph)
    assert (graph.edges.tolist(), graph.weights.tolist()) == ([[0, 1], [1, 2], [2, 3]], [1, -1, 1])
    assert len(read(path, "# vartype=SPIN\n" + MTX, read_graph).edges) == 3
    with pytest.warns(QuasichipWarning, match="--format qubo"):
        assert np.array_equal(energies(read(path, MTX)), energies(graph.ising()))


def test_a_first_line_that_fits_as_sizes_warns_until_the_format_is_named(path):
    def best_cut(**options):
        return read(path, "4 3\n4 1\n3 2\n1 2\n", read_graph, **options).cuts(states(4)).max()

    with pytest.warns(QuasichipWarning, match="--format gset or --format edgelist"):
        assert best_cut() == 3
    assert (best_cut(format="gset"), best_cut(format="edgelist")) == (3, 4)


@pytest.mark.parametrize("name", ["q.sparse", "Q.SPARSE.gz"])
def test_a_biq_mac_qubo_keeps_its_diagonal_and_counts_both_triangles(tmp_path, name):
    model, x = read(tmp_path / name, BIQMAC), states(3)
    q = np.array([[-4, 1, 0], [1, 3, 1], [0, 1, -2]])
    assert energies(model).tolist() == (x @ q * x).sum(axis=1).tolist()
    assert Exact(model).marginals() == pytest.approx([0.98, 0.002, 0.88], abs=0.002)
    with pytest.raises(InputError, match="a Biq Mac QUBO, not a graph: `quasichip anneal`"):
        read_graph(tmp_path / name)


def test_under_another_name_loops_are_dropped_with_a_warning(path):
    with pytest.warns(QuasichipWarning, match="line 2: dropped 3 edges .* --format biqmac-qubo"):
        assert read(path, BIQMAC, read_graph).weights.tolist() == [1, 1]
    assert energies(read(path, BIQMAC, format="biqmac-qubo")).min() == -6


def test_qbsolv_counts_each_term_once(path):
    assert energies(read(path, QBSOLV)).tolist() == [0, -1, -1, 0]


def test_or_library_maximises(path):
    model = read(path, ORLIB)
    assert model.objective(energies(model)).tolist() == [0, 1, 4, -1]
    assert (model.maximise, list(model.file_labels)) == (True, [1, 2])
    assert "an OR-Library QUBO, 2 variables and 1 coupling; maximises x'Qx" in model.describe()
    assert np.array_equal(energies(read(path, ORLIB[2:], format="orlib-qubo")), energies(model))
    two = "2" + ORLIB[1:] + "1 1\n1 1 7\n"
    with pytest.warns(QuasichipWarning, match="the first of 2 problems"):
        assert len(read(path, two)) == 2
    assert energies(read(path, two, problem=2)).tolist() == [0, -7]
    with pytest.raises(InputError, match="problem must be from 1 to 2"):
        read(path, two, problem=3)


@pytest.mark.parametrize(
    ("data", "format"),
    [
        (npz(h=H, J=J), None),
        (npz(h=H[:, None], J=np.triu(J), offset=0), None),
        (mat(h=H, J=sparse.csc_array(J)), None),
        (safetensors(h=H, J=J), None),
        (table(J + np.diag(H)), "ising"),
        (saved(np.save, J + np.diag(H)), "ising"),
    ],
    ids=range(6),
)
def test_an_ising_matrix_counts_each_pair_once(path, data, format):
    s = 2 * states(4) - 1
    assert energies(read(path, data, format=format)) == pytest.approx(
        s @ H + (s @ J * s).sum(axis=1) / 2
    )


@pytest.mark.parametrize(
    ("data", "format"),
    [
        (npz(Q=Q), None),
        (mat(Q=sparse.csc_array(Q)), None),
        (table(Q), "qubo"),
        (saved(scipy.io.mmwrite, Q), "qubo"),
        (saved(scipy.io.mmwrite, sparse.coo_array(Q + Q.T) / 2, symmetry="symmetric"), "qubo"),
        (saved(scipy.io.mmwrite, (Q + Q.T) / 2, symmetry="symmetric"), "qubo"),
        ("".join(f"{i} {j} {q}\n" for (i, j), q in np.ndenumerate(Q)), "coo-binary"),
    ],
    ids=range(7),
)
def test_a_qubo_matrix_counts_every_entry(path, data, format):
    x = states(4)
    assert energies(read(path, data, format=format)) == pytest.approx((x @ Q * x).sum(axis=1))


RBM = {"W": np.array([[0, 1, 2], [3, 4, -5.5]]), "a": H[2:], "b": H[:3]}


@pytest.mark.parametrize(
    "data",
    [
        npz(**RBM),
        npz(W=RBM["W"], vbias=H[2:], hbias=H[:3], a=J, J=J),
        safetensors(W=RBM["W"], v_bias=H[2:], h_bias=H[:3]),
        safetensors("BF16", **{f"rbm.{name}": array for name, array in RBM.items()}),
    ],
    ids=range(4),
)
def test_an_rbm_by_its_letters_or_in_safetensors(path, data):
    v, h = np.hsplit(states(5), [2])
    expected = -((v @ RBM["W"] * h).sum(axis=1) + v @ RBM["a"] + h @ RBM["b"])
    assert energies(read(path, data)) == pytest.approx(expected)


def test_a_variable_with_one_state_is_a_constant(path):
    model = read(path, ONE_STATE)
    assert model.labels == (0, 2)
    assert np.exp(-energies(model)) == pytest.approx([4, 1, 3, 12])
    assert read(path, "2 1 0 2 1", read_evidence, model=model) == {2: 1}
    assert read(path, "MAR 3 2 .25 .75 1 1 2 .5 .5", read_marginals).tolist() == [0.75, 0.5]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("1 0 1\n", {0: 1}),
        ("1\n2\n1 0\n0 1\n", {0: 1, 1: 0}),
        ("0\n", {}),
        ("1 2 1", "'2' is a variable of the model, which must be from 0 to 1"),
        ("1 0 2", "'2' is the state of variable 0"),
        ("2 0 1 0 0", "a second state for 0"),
        ("2\n1 0 1\n1 1 1", "several cases"),
    ],
)
def test_evidence(path, data, expected):
    model = read(path, PAIR)
    if isinstance(expected, dict):
        assert read(path, data, read_evidence, model=model) == expected
    else:
        with pytest.raises(InputError, match=expected):
            read(path, data, read_evidence, model=model)


def test_g_set_keeps_its_released_labels_beside_the_files_own(path):
    model = read(path, GRAPHS["sizes, from 1"][0])
    assert (list(model.labels), list(model.file_labels)) == ([0, 1, 2, 3], [1, 2, 3, 4])
    assert list(read_graph(path).ising().labels) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("1 2 1\n2 3 1\n3 1 1\n2 1 1\n", "line 4: 1 repeated edge"),
        ("1 2 3\n2 3 1\n3 1 2\n", "--format adjacency reads it as a matrix"),
        ("left right\n1 2\n2 3\n", "line 1 is read as the titles"),
        ("source,target,year\n1,2,1999\n", "the column 'year' is read as the weights"),
        ("1 2\n2 3\n3 4x\n", "line 3: '4x' is read as a node's name"),
        ("My graph here\n3 2\n1 2\n2 3\n", "could be the numbers of nodes and edges"),
        ("3 2\n1 2\n2 4\n", "node 4 is past the 3"),
        ("Köln Bonn\n".encode("cp1252"), "'Köln' is read as Windows-1252"),
        ("Bonn Ulm\nUlm BONN\n", "line 2: 'BONN' and 'Bonn' are read as two nodes"),
        ("x y\na b 1\n", "the text above line 2 is skipped"),
        (DIMACS.replace("3 2", "3 4"), "is half missing?"),
    ],
)
def test_another_reading_brings_a_warning(path, data, message):
    with pytest.warns(QuasichipWarning) as warned:
        read(path, data, read_graph)
    assert message in str(warned[0].message)
    assert str(warned[0].message).startswith(f"{path}: ")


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
