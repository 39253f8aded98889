"""Readers for users' files: models and graphs."""

from quasichip.problems.readers.formats import read_evidence, read_graph, read_marginals, read_model
from quasichip.problems.readers.rbm import from_sklearn

__all__ = ["from_sklearn", "read_evidence", "read_graph", "read_marginals", "read_model"]
