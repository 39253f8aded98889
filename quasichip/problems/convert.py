"""Whatever a Python user passes as a problem, as a `Pairwise` or a `Graph`."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from quasichip.problems.graph import Graph
from quasichip.problems.pairwise import Pairwise
from quasichip.problems.terms import gather, is_matrix, is_networkx
from quasichip.support.checks import choice, shown
from quasichip.support.errors import InputError


def as_model(model: Any, *, form: str | None = None) -> Pairwise:
    """A `Pairwise`, a dimod BQM, a pair `(h, J)`, or a graph as its Ising model.

    A matrix, a dict or triples could be either, so they need a `form`: "ising" or "qubo".
    """
    if isinstance(model, Pairwise):
        return model
    if form is not None:
        qubo = choice("form", form, ("ising", "qubo")) == "qubo"
        return Pairwise.from_qubo(model) if qubo else Pairwise.from_spins((), model)
    if isinstance(model, Graph) or is_networkx(model):
        return as_graph(model).ising()
    if hasattr(model, "to_numpy_vectors") and hasattr(model, "vartype"):
        return _from_bqm(model)
    if _is_h_and_j(model):
        return Pairwise.from_spins(*model)
    if isinstance(model, str | os.PathLike):
        raise InputError(f"model must be a Pairwise: read {shown(model)} with read_model")
    if isinstance(model, Iterable):
        raise InputError(
            f"model is {shown(model)}, which could be an Ising model or a QUBO: "
            "pass Pairwise.from_spins(h, J) or Pairwise.from_qubo(Q)"
        )
    raise InputError(f"model must be a Pairwise, a graph, a BQM or (h, J), not {shown(model)}")


def as_graph(graph: Any) -> Graph:
    """A `Graph`, a networkx graph, an adjacency matrix, a dict, or pairs or triples."""
    if isinstance(graph, Graph):
        return graph
    if isinstance(graph, Pairwise) or hasattr(graph, "vartype"):
        raise InputError("graph must be a graph, not a model: anneal finds a model's least energy")
    if isinstance(graph, str | os.PathLike):
        raise InputError(f"graph must be a Graph: read {shown(graph)} with read_graph")
    terms = gather("graph", graph)
    if not terms.labels:
        raise InputError("graph has no nodes")
    return Graph.from_terms(terms)


def _is_h_and_j(model: Any) -> bool:
    if not isinstance(model, tuple) or len(model) != 2:
        return False
    return isinstance(model[1], Mapping) or is_matrix(model[1]) or is_networkx(model[1])


def _from_bqm(bqm: Any) -> Pairwise:
    labels = list(bqm.variables)
    linear, (rows, columns, quadratic), offset = bqm.to_numpy_vectors(labels)[:3]
    return (Pairwise.from_spins if bqm.vartype.name == "SPIN" else Pairwise)(
        np.asarray(linear, float),
        np.column_stack([rows, columns]).astype(np.int64),
        np.asarray(quadratic, float),
        offset=float(offset),
        labels=labels,
    )
