"""Graph files: each way to write one reads alike, and a second reading brings a warning."""

import gzip

import numpy as np
import pytest

from helpers.problem_files import as_bytes, energies, named_edges, read, states
from helpers.problem_samples import DIMACS, EDGES, GRAPHS, MTX
from helpers.saving import SAVED_AS
from quasichip.problems.readers import read_graph
from quasichip.support.errors import QuasichipWarning

# A file that has one reading brings no warning.
pytestmark = pytest.mark.filterwarnings("error::quasichip.QuasichipWarning")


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
