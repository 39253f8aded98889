"""Random graphs of the families in the G-set, the usual benchmark for max-cut."""

import numpy as np

from quasichip.problems.graph import Graph


def random_graph(rng: np.random.Generator, nodes: int, density: float) -> Graph:
    """Any pair is joined with the same chance. G1 is (800, 0.06), and G22 is (2000, 0.01)."""
    return Graph(nodes, np.argwhere(np.triu(rng.random((nodes, nodes)) < density, 1)))


def torus(rng: np.random.Generator, rows: int = 100, columns: int = 8) -> Graph:
    """A grid that wraps both ways, with weights of -1 and 1, like G11."""
    grid = np.arange(rows * columns).reshape(rows, columns)
    edges = np.concatenate([np.c_[grid.ravel(), np.roll(grid, 1, k).ravel()] for k in (0, 1)])
    return Graph(grid.size, edges, rng.choice([-1, 1], len(edges)))


def planar_pair(rng: np.random.Generator, nodes: int = 800) -> Graph:
    """The union of two planar graphs, like G14. Each new node splits a triangle into three."""
    edges = {(0, 1), (0, 2), (1, 2)}
    for _ in range(2):
        triangles = [(0, 1, 2)] * 2
        for node in range(3, nodes):
            a, b, c = triangles.pop(rng.integers(len(triangles)))
            triangles += [(a, b, node), (a, c, node), (b, c, node)]
            edges |= {(a, node), (b, node), (c, node)}
    return Graph(nodes, sorted(edges))
