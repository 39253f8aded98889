"""Text formats that list numbered pairs under a line of sizes or a declaration.

G-set and DIMACS graphs; the QUBOs of Biq Mac, OR-Library and qbsolv; and dimod's COO.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from quasichip.problems.graph import Graph
from quasichip.problems.origin import Origin, counted
from quasichip.problems.pairwise import Pairwise
from quasichip.problems.readers import edges
from quasichip.problems.readers.contents import Contents
from quasichip.problems.terms import MAX_COUPLINGS, MAX_VARIABLES, Terms, named
from quasichip.support.checks import shown, whole
from quasichip.support.errors import InputError
from quasichip.support.numerals import Column, is_number
from quasichip.support.text import rows

Rows = Iterator[tuple[int, list[str]]]

_VARTYPE = re.compile(r"(?im)^[ \t]*#[^\n]{0,80}?vartype[ \t]*[:=][ \t]*([\w.-]+)")
_SYMMETRIC = "x'Qx, in which each entry off the diagonal counts twice"
_DIMACS_GRAPHS = ("edge", "edges", "col", "sp", "cut", "maxcut", "clq")


class Listing:
    """Lines of two numbered ends and, if `width` is 3, a weight. By default the first line says."""

    def __init__(self, body: Iterable[tuple[int, list[str]]], width: int | None = None) -> None:
        self.ends, self.weights = Column(), Column()
        for line, words in body:
            width = width or (2 if len(words) == 2 else 3)
            if len(words) != width:
                found = shown(" ".join(words))
                raise InputError(f"line {line}: expected {width} numbers, not {found}")
            self.ends.add(line, words[:2])
            self.weights.add(line, words[2:])
        self.lines = self.ends.lines[::2]

    def expect(self, count: int, things: str, header: int, advice: str = "") -> None:
        """Refuse any other number of lines than line `header` declares."""
        if len(self.lines) < count:
            raise InputError(
                f"line {self.lines[-1] if self.lines else header}: the file ends after "
                f"{len(self.lines)} {things}, but line {header} declares {count}{advice}"
            )
        if len(self.lines) > count:
            raise InputError(
                f"line {self.lines[count]}: more {things} than the {count} that line {header} "
                f"declares{advice}"
            )

    def terms(self, what: str, labels: range) -> Terms:
        """The terms, each of whose ends is `what` among `labels`."""
        ends = self.ends.integers(what, labels[0], labels[-1]).reshape(-1, 2) - labels[0]
        weights = self.weights.reals() if len(self.weights) else np.ones(len(ends))
        return Terms(labels, ends, weights)

    def refuse_repeats(self, terms: Terms, why: str) -> None:
        """Refuse a pair that is listed twice, in either order."""
        again = np.flatnonzero(edges.first_listing(terms) != np.arange(len(terms.ends)))
        if len(again):
            raise InputError(f"line {self.lines[again[0]]}: this pair was listed before, but {why}")


def size(line: int, word: str, things: str, low: int = 0, high: int = MAX_COUPLINGS) -> int:
    """A declared number of `things`."""
    return int(Column([word], [line]).integers(f"a number of {things}", low, high)[0])


def _sizes(body: Rows, variables: str, things: str) -> tuple[int, int, int]:
    """The next line's number, and the two sizes on it."""
    line, words = next(body, (0, []))
    if not words:
        raise InputError(f"the file ends where its numbers of {variables} and {things} should be")
    if not is_sizes(words):
        found = shown(" ".join(words))
        raise InputError(
            f"line {line}: expected the numbers of {variables} and {things}, not {found}"
        )
    return line, size(line, words[0], variables, 1, MAX_VARIABLES), size(line, words[1], things)


def is_sizes(words: list[str]) -> bool:
    """Whether these are two numbers. Published files have stray words after them."""
    return len(words) > 1 and all(map(is_number, words[:2])) and not any(map(is_number, words[2:3]))


def is_gset(file: Contents) -> bool:
    """Whether the first line is, or could be, the numbers of nodes and edges."""
    first, second, _ = file.head
    if not is_sizes(first) or (first[2:] and first[2].startswith("{")):
        return False
    if len(second) != 2 and (second or first[1] == "0"):
        return True
    # Every line has two words, so the first may be an edge. It is, if it cannot be the sizes.
    try:
        nodes, count = Column(first[:2], [0, 0]).reals().tolist()
        body = [words for _, words in islice(rows(file.text), 1, None)]
        ends = {word for words in body for word in words[:2]}
        if ends and not any(map(is_number, ends)):
            return True
        highest = Column(list(ends), [0] * len(ends)).reals().max(initial=1)
    except InputError:
        return False
    possible = 0 < count <= nodes * (nodes - 1) / 2
    if highest > nodes and possible and count == len(body):
        file.doubt(
            f"the first line is read as an edge, since node {highest:g} is past the {nodes:g} "
            "that it would declare: --format edgelist or --format gset settles it"
        )
    return highest <= nodes and (count == len(body) or possible)


def parse_gset(file: Contents) -> Graph:
    """The numbers of nodes and edges, and then `node node weight` for each edge."""
    body = rows(file.text)
    line, nodes, count = _sizes(body, "nodes", "edges")
    if file.head[1] and not any(map(is_number, file.head[1][:2])):
        return _named_gset(file, line, nodes, count)
    listing = Listing(body)
    could_be_edge = not len(listing.weights) and len(file.head[0]) == 2 and not file.chosen
    advice = f" (if line {line} is an edge, give --format edgelist)" * could_be_edge
    ends = listing.ends.reals()
    if len(listing.weights) and ends.max() > nodes:
        advice = f" (if line {line} is an edge, its weight is missing or is not a number)"
    listing.expect(count, "edges", line, advice)
    first = 0 if count and ends.min() == 0 and ends.max() < nodes else 1
    terms = listing.terms("a node", range(first, first + nodes))
    if could_be_edge and count:
        file.doubt(
            f"line {line} is read as the numbers of nodes and edges, but it could be an edge: "
            "--format gset or --format edgelist settles it"
        )
    origin = Origin(f"a G-set edge list counted from {first}", renumbered=first == 1)
    other = "--format biqmac-qubo reads such a file as a QUBO, with these as its diagonal"
    if file.name.endswith(".sparse") and not terms.loops.any():
        file.doubt("it has no diagonal, so it is read as a graph, not as --format biqmac-qubo")
    return edges.graph(file, terms, origin, listing.lines, other if len(listing.weights) else "")


def _named_gset(file: Contents, header: int, nodes: int, count: int) -> Graph:
    terms, lines = edges.terms(file, [row for row in file.table if row.line > header])
    if (len(terms.labels), len(lines)) != (nodes, count):
        raise InputError(
            f"line {header} declares {nodes} nodes and {count} edges, "
            f"but the file names {len(terms.labels)} and lists {len(lines)}"
        )
    return edges.graph(file, terms, Origin("an edge list under its sizes"), lines)


def is_biqmac_qubo(file: Contents) -> bool:
    """Only the library's suffix and a diagonal tell its QUBOs from its graphs."""
    if not (file.name.endswith(".sparse") and is_sizes(file.head[0]) and len(file.head[1]) == 3):
        return False
    return any(words[:1] == words[1:2] for _, words in islice(rows(file.text), 1, None))


def parse_biqmac_qubo(file: Contents) -> Pairwise:
    """Minimise x'Qx. Q is symmetric, and one triangle is listed under the two sizes."""
    body = rows(file.text)
    line, variables, count = _sizes(body, "variables", "entries")
    origin = Origin("a Biq Mac QUBO", _SYMMETRIC, renumbered=True)
    return _symmetric_qubo(Listing(body, 3), line, variables, count, origin)


def is_orlib(file: Contents) -> bool:
    """Whether the lines hold one, two and then three numbers."""
    numeric = all(is_number(word) for words in file.head for word in words)
    return numeric and list(map(len, file.head)) == [1, 2, 3]


def parse_orlib(file: Contents) -> Pairwise:
    """Maximise x'Qx. The number of problems comes first, and each is laid out as Biq Mac's."""
    body, problems = rows(file.text), 1
    if len(file.head[0]) == 1:
        line, words = next(body)
        problems = size(line, words[0], "problems", 1)
    wanted = whole("problem", file.problem or 1, 1, problems)
    if problems > 1 and file.problem is None:
        file.warnings.append(f"reading the first of {problems} problems: --problem picks another")
    kind = "an OR-Library QUBO" + f" (problem {wanted} of {problems})" * (problems > 1)
    origin = Origin(kind, _SYMMETRIC, maximise=True)
    for problem in range(1, problems + 1):
        line, variables, count = _sizes(body, "variables", "entries")
        listing = Listing(body if problem == problems else islice(body, count), 3)
        listing.expect(count, "entries", line)
        if problem == wanted:
            model = _symmetric_qubo(listing, line, variables, count, origin)
    return model


def _symmetric_qubo(
    listing: Listing, header: int, variables: int, count: int, origin: Origin
) -> Pairwise:
    listing.expect(count, "entries", header)
    terms = listing.terms("a variable", range(1, variables + 1))
    listing.refuse_repeats(terms, "this format lists one triangle of a symmetric matrix")
    weights = terms.weights * np.where(terms.loops, 1, 2) * (-1 if origin.maximise else 1)
    labels = None if origin.renumbered else terms.labels
    return Pairwise(np.zeros(variables), terms.ends, weights, labels=labels, origin=origin)


def is_qbsolv(file: Contents) -> bool:
    """Whether the first line is `p qubo ...`."""
    return [word.lower() for word in file.head[0][:2]] == ["p", "qubo"]


def parse_qbsolv(file: Contents) -> Pairwise:
    """`p qubo topology variables diagonals couplers`, then terms from 0, each counted once."""
    body = rows(file.text)
    line, words = next(body, (1, []))
    if not is_qbsolv(file) or len(words) != 6:
        raise InputError(f"line {line}: expected `p qubo`, a topology and three sizes")
    variables = size(line, words[3], "variables", 1, MAX_VARIABLES)
    diagonals, couplers = size(line, words[4], "diagonal terms"), size(line, words[5], "couplers")
    listing = Listing(body, 3)
    listing.expect(diagonals + couplers, "terms", line)
    terms = listing.terms("a variable", range(variables))
    if (found := int(terms.loops.sum())) != diagonals:
        raise InputError(f"line {line} declares {diagonals} diagonal terms, but there are {found}")
    origin = Origin("a qbsolv QUBO", "the sum of q x x over its terms")
    return Pairwise(np.zeros(variables), terms.ends, terms.weights, origin=origin)


def is_dimacs(file: Contents) -> bool:
    """Whether the first line is `p edge NODES EDGES`, or the like."""
    words = [word.lower() for word in file.head[0]]
    return len(words) == 4 and words[0] == "p" and words[1] in _DIMACS_GRAPHS


def parse_dimacs(file: Contents) -> Graph:
    """`p edge nodes edges`, then `e node node`, with a weight or not. A repeat counts once."""
    body = rows(file.text)
    line, words = next(body, (1, []))
    if not is_dimacs(file):
        raise InputError(f"line {line}: expected `p edge` and the numbers of nodes and edges")
    nodes, count = size(line, words[2], "nodes", 1, MAX_VARIABLES), size(line, words[3], "edges")
    listing = Listing(_dimacs_edges(body))
    terms = listing.terms("a node", range(1, nodes + 1))
    first = edges.first_listing(terms)
    differ = np.flatnonzero(terms.weights != terms.weights[first])
    if len(differ):
        here, before = listing.lines[differ[0]], listing.lines[first[differ[0]]]
        raise InputError(f"line {here}: line {before} gives this edge another weight")
    kept = first == np.arange(len(first))
    # Published files declare their lines, their distinct edges, or both directions of each.
    if count == 2 * len(first) > 0:
        listed = counted(len(first), "edge")
        file.warnings.append(f"line {line} declares twice the {listed} listed: is half missing?")
    elif count != kept.sum():
        listing.expect(count, "edges", line)
    lines = np.array(listing.lines)[kept].tolist()
    return edges.graph(file, terms.only(kept), Origin("a DIMACS graph"), lines)


def _dimacs_edges(body: Rows) -> Rows:
    for line, words in body:
        if words[0].lower() in ("e", "a"):
            yield line, words[1:]
        elif words[0].lower() not in ("n", "v", "d", "x"):  # These say nothing of a cut.
            raise InputError(f"line {line}: expected `e` and an edge, not {shown(' '.join(words))}")


def vartypes(file: Contents) -> set[str]:
    """What a COO file's comments declare its variables to be."""
    if file.banner or (is_sizes(file.head[0]) and not file.wants_model):
        return set()
    return {word.upper().removeprefix("VARTYPE.") for word in _VARTYPE.findall(file.text)}


def parse_coo(vartype: str, file: Contents) -> Pairwise:
    """`variable variable bias` lines. The variables are those that appear, in rising order."""
    if (declared := vartypes(file)) - {vartype}:
        wanted = vartype if file.chosen else "SPIN or BINARY"
        raise InputError(f"vartype must be {wanted}, not {shown('/'.join(sorted(declared)))}")
    listing = Listing(rows(file.text), 3)
    if not listing.lines:
        raise InputError("the file has no biases")
    names = listing.ends.integers("a variable", 0, 2**53 - 1).tolist()
    terms = named("the file", names, listing.weights.reals())
    pairs = terms.only(~terms.loops)
    build = Pairwise.from_spins if vartype == "SPIN" else Pairwise
    origin = Origin(f"a dimod COO model ({vartype})")
    return build(terms.diagonal, pairs.ends, pairs.weights, labels=terms.labels, origin=origin)
