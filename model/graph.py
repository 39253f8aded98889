"""Weighted graphs, and their cuts."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .checks import whole
from .errors import InputError
from .pairwise import MAX_VARIABLES, Pairwise


@dataclass(frozen=True, eq=False)
class Graph:
    """An undirected graph on nodes 0, 1, ... Make one with `from_edges` or `read_graph`."""

    nodes: int
    edges: NDArray[np.int64]
    weights: NDArray[np.float64]

    @classmethod
    def from_edges(cls, nodes: int, edges: ArrayLike, weights: ArrayLike | None = None) -> Self:
        """Weights default to 1. Repeated edges add up; loops, which no cut crosses, are dropped."""
        count = whole("the number of nodes", nodes, 1, MAX_VARIABLES)
        if weights is None:
            weights = np.ones(np.asarray(edges, dtype=object).size // 2)
        merged = Pairwise(np.zeros(count), edges, weights)
        return cls(count, merged.pairs, merged.couplings)

    def cuts(self, assignments: ArrayLike) -> NDArray[np.float64]:
        """The weight of the edges between the two sides, for each row of 0s and 1s."""
        sides = np.asarray(assignments)
        if sides.ndim not in (1, 2) or sides.shape[-1] != self.nodes:
            raise InputError(f"give a side for each of {self.nodes} nodes, not {sides.shape}")
        return np.where(
            sides[..., self.edges[:, 0]] != sides[..., self.edges[:, 1]], self.weights, 0
        ).sum(-1)

    def matrix(self) -> sparse.csr_array:
        """The weights as a symmetric sparse matrix."""
        return Pairwise(np.zeros(self.nodes), self.edges, self.weights).matrix()

    def ising(self) -> Pairwise:
        """The model `E(s) = sum w s s`, whose lowest states are the largest cuts."""
        return Pairwise.from_spins(np.zeros(self.nodes), self.edges, self.weights)
