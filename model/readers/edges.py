"""Files with a pair and a weight on each line: G-set and Biq Mac graphs, and dimod's COO."""

import re
from collections.abc import Iterable

import numpy as np

from ..errors import InputError
from ..graph import Graph
from ..pairwise import MAX_COUPLINGS, MAX_VARIABLES, Pairwise
from .numerals import Column, is_number
from .text import rows, shown

VARTYPE = re.compile(r"(?im)^[ \t]*#[^\n]{0,80}?vartype[ \t]*[:=][ \t]*([\w.-]+)")


def parse_graph(text: str) -> Graph:
    """A line with the numbers of nodes and edges, then `node node weight`, counting from 1."""
    body = rows(text)
    line, words = next(body, (0, []))
    if not words:
        raise InputError("the file has only blank lines and comments")
    # Published files have stray words after the two sizes.
    if len(words) < 2 or not is_number(words[0]) or any(map(is_number, words[2:3])):
        raise InputError(
            f"line {line}: an edge list begins with its numbers of nodes and edges, "
            f"not {shown(' '.join(words))}"
        )
    nodes = int(Column(words[:1], [line]).integers("a number of nodes", 1, MAX_VARIABLES)[0])
    count = int(Column(words[1:2], [line]).integers("a number of edges", 0, MAX_COUPLINGS)[0])
    ends, weights = _triples(body, unweighted=True)
    pairs = ends.integers("a node", 1, nodes).reshape(-1, 2) - 1
    if len(pairs) < count:
        raise InputError(
            f"line {ends.lines[-1] if len(pairs) else line}: the file ends after {len(pairs)} "
            f"edges, but line {line} declares {count}"
        )
    if len(pairs) > count:
        extra = ends.lines[2 * count]
        raise InputError(f"line {extra}: more edges than the {count} that line {line} declares")
    return Graph.from_edges(nodes, pairs, weights.reals() if len(weights) else None)


def parse_coo(text: str) -> Pairwise:
    """`variable variable bias` lines. The variables are those that appear, in rising order."""
    vartypes = {word.upper().removeprefix("VARTYPE.") for word in VARTYPE.findall(text)}
    if not vartypes:
        raise InputError(
            "this COO file does not say what its variables are: "
            "put `# vartype=SPIN` or `# vartype=BINARY` on its first line"
        )
    if vartypes not in ({"SPIN"}, {"BINARY"}):
        raise InputError(f"vartype must be SPIN or BINARY, not {shown('/'.join(sorted(vartypes)))}")
    ends, column = _triples(rows(text), unweighted=False)
    if not len(ends):
        raise InputError("the file has no biases")
    labels, flat = np.unique(ends.integers("a variable", 0, 2**53 - 1), return_inverse=True)
    pairs, values = flat.reshape(-1, 2), column.reals()
    linear = pairs[:, 0] == pairs[:, 1]
    biases = np.bincount(pairs[linear, 0], values[linear], len(labels))
    build = Pairwise.from_spins if vartypes == {"SPIN"} else Pairwise
    return build(biases, pairs[~linear], values[~linear], labels=labels.tolist())


def _triples(body: Iterable[tuple[int, list[str]]], *, unweighted: bool) -> tuple[Column, Column]:
    ends, weights = Column(), Column()
    width = 3
    for line, words in body:
        if unweighted and not len(ends) and len(words) == 2:
            width = 2
        if len(words) != width:
            raise InputError(f"line {line}: expected {width} numbers, not {shown(' '.join(words))}")
        ends.add(line, words[:2])
        weights.add(line, words[2:])
    return ends, weights
