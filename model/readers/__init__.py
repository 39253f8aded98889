"""Readers for users' files: models, graphs and measured frequencies."""

from .frequencies import read_frequencies
from .models import read_graph, read_marginals, read_model
from .rbm import from_sklearn

__all__ = ["from_sklearn", "read_frequencies", "read_graph", "read_marginals", "read_model"]
