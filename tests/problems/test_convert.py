"""Models and graphs from the forms in which Python users hold them."""

import dimod
import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from helpers.problem_files import energies, named_edges, states
from quasichip.problems.convert import as_graph, as_model
from quasichip.problems.graph import Graph
from quasichip.problems.pairwise import Pairwise
from quasichip.support.errors import InputError

TRIPLES = [(0, 1, 5), (1, 2, 7), (0, 2, -1)]
J = np.array([[0, 5, -1], [5, 0, 7], [-1, 7, 0]])
H = [0.5, 0, -2]
NAMED = [("pqr"[i], "pqr"[j], w) for i, j, w in TRIPLES]
SPINS = 2 * states(3) - 1


def network(triples):
    graph = nx.Graph()
    graph.add_weighted_edges_from(triples)
    return graph


FORMS = {
    "triples": TRIPLES,
    "a set": set(TRIPLES),
    "attributes": [(i, j, {"weight": w}) for i, j, w in TRIPLES],
    "a float table": np.array([*TRIPLES, (0, 1, 0)], float),
    "a dict": {(i, j): w for i, j, w in TRIPLES},
    "a dict of dicts": nx.to_dict_of_dicts(network(TRIPLES)),
    "half a dict of dicts": {0: {1: 5}, 1: {2: 7}, 2: {0: -1}},
    "a matrix": J,
    "lists": J.tolist(),
    "tuples": tuple(map(tuple, J)),
    "a triangle": np.tril(J),
    "sparse": sparse.csr_matrix(J),
    "networkx": network(TRIPLES),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_graph_and_the_same_ising_model(form):
    assert as_graph(FORMS[form]).matrix().toarray().tolist() == J.tolist()
    expected = SPINS @ H + (SPINS @ J * SPINS).sum(axis=1) / 2
    for fields in (H, dict(enumerate(H))):
        assert energies(Pairwise.from_spins(fields, FORMS[form])) == pytest.approx(expected)
    assert energies(as_model(FORMS[form], form="ising")) == pytest.approx(expected - SPINS @ H)


@pytest.mark.parametrize(
    "make",
    [
        lambda: as_graph(NAMED),
        lambda: as_graph(network(NAMED)),
        lambda: Graph.from_edges(NAMED),
        lambda: Graph.from_edges(3, iter(NAMED)),
        lambda: Graph.from_edges(["r", "q", "p"], [row[:2] for row in NAMED], [5, 7, -1]),
        lambda: Graph.from_matrix(J, labels="pqr"),
    ],
)
def test_nodes_keep_their_names(make):
    graph = make()
    assert named_edges(graph) == {frozenset(row[:2]): row[2] for row in NAMED}
    assert graph.ising().labels == graph.labels


def test_nodes_without_edges_are_kept():
    graph = nx.MultiGraph([("b", "c"), ("c", "b")])
    graph.add_node("a")
    assert (as_graph(graph).labels, as_graph(graph).weights.tolist()) == (("b", "c", "a"), [2])
    assert Graph.from_edges(5, {(0, 1), (1, 2)}).nodes == 5


def test_released_calls_keep_their_meaning():
    assert Graph(3, [(0, 1), (1, 2)], [1, 2]).cuts([0, 1, 0]) == 3
    assert Graph.from_edges(2, np.array([[0, 1], [1, 0]])).weights.tolist() == [2]
    assert Pairwise([0, 0, 0], [(0, 1)], [1], labels=[2, 1, 0]).pairs.tolist() == [[0, 1]]


def test_models_agree_with_dimod():
    h, j = {"r": 1, "s": -2}, {("p", "r"): 3, ("r", "p"): 0.5, ("s", "p"): -1}
    q = {**j, ("r", "r"): 4}
    ising, qubo = dimod.BQM.from_ising(h, j), dimod.BQM.from_qubo(q)
    for model, bqm, values in [
        (as_model((h, j)), ising, SPINS),
        (as_model(ising), ising, SPINS),
        (Pairwise.from_qubo(q), qubo, states(3)),
        (as_model(qubo), qubo, states(3)),
    ]:
        assert energies(model) == pytest.approx(bqm.energies((values, list(model.labels))))


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.coo_array])
def test_every_entry_of_a_qubo_counts(form):
    q, x = np.array([[1, 2, 0], [3, -4, 0], [0, 5, 6]]), states(3)
    assert energies(Pairwise.from_qubo(form(q))).tolist() == (x @ q * x).sum(axis=1).tolist()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: as_model(J), r"model .* Pairwise.from_spins\(h, J\) or Pairwise.from_qubo"),
        (lambda: as_model("a.uai"), "read_model"),
        (lambda: as_model(None), "model must be"),
        (lambda: as_graph(None), "graph must be"),
        (lambda: as_graph([]), "graph has no nodes"),
        (lambda: as_graph(Pairwise([0])), "not a model"),
        (lambda: as_graph(nx.DiGraph([(0, 1)])), "to_undirected"),
        (lambda: as_graph(list(map(list, TRIPLES))), "triples as tuples"),
        (lambda: as_graph(np.ones((2, 5))), "graph must be a square matrix"),
        (lambda: as_graph([(0, 1, "x")]), "the weights of graph"),
        (lambda: as_graph([(0.5, 1)]), "graph names 0.5"),
        (lambda: as_graph({"a": 1}), "the keys of graph must be pairs"),
        (lambda: as_graph(sparse.coo_array(J * np.nan)), "is nan"),
        (lambda: Graph.from_edges(2, [(0, 2)]), "edges names 2"),
        (lambda: Graph.from_edges(3, [("p", "q")]), "give nodes as the list of all names"),
        (lambda: Graph.from_edges(3, TRIPLES, [1, 1, 1]), "its own weights"),
        (lambda: Graph.from_edges(3, [(0, 1)], [1, 1]), "1 edges, but 2 weights"),
        (lambda: Pairwise.from_spins(H, J + np.eye(3)), "zero diagonal"),
        (lambda: Pairwise.from_spins([0, 0], J), "2 fields, but 3 rows"),
        (lambda: Pairwise.from_spins([0, 0], NAMED), "pairs names 'p'"),
        (lambda: Pairwise([0, 0], [(0, 1)]), "couplings"),
    ],
)
def test_a_wrong_argument_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
