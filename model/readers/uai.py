"""The UAI inference competition's Markov networks, and its files of marginals."""

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..pairwise import MAX_COUPLINGS, MAX_VARIABLES, Pairwise
from .numerals import Column
from .text import rows

KINDS = ("MARKOV", "BAYES")


class _Stream:
    """The numbers after a file's first word, taken in order, wherever the lines break."""

    def __init__(self, text: str, kinds: tuple[str, ...]) -> None:
        column = Column()
        for line, words in rows(text):
            column.add(line, words)
        if not len(column) or column.words[0].upper() not in kinds:
            raise InputError(f"the file does not begin with {kinds[0]}")
        self.last_line = column.lines[-1]
        self.column = column[1:]
        self.values = self.column.reals()
        self.position = 0

    def take(self, count: int, what: str) -> NDArray[np.float64]:
        if self.position + count > len(self.values):
            raise InputError(f"line {self.last_line}: the file ends where {what} should be")
        self.position += count
        return self.values[self.position - count : self.position]

    def integer(self, what: str, low: int, high: int, why: str = "") -> int:
        value = float(self.take(1, what)[0])
        if not (low <= value <= high and value.is_integer()):
            span = low if low == high else f"from {low} to {high}"
            raise self.column.error(self.position - 1, f"is {what}, which must be {span}{why}")
        return int(value)

    def binary(self, variable: int) -> None:
        what = f"the number of states of variable {variable}"
        self.integer(what, 2, 2, ", as only binary variables are supported")

    def finish(self) -> None:
        if self.position < len(self.values):
            raise self.column.error(self.position, "comes after all that the file declares")


def parse_uai(text: str) -> Pairwise:
    """A network of binary variables whose factors are positive and join at most two.

    The energy is minus the logarithm of the factors' product.
    """
    stream = _Stream(text, KINDS)
    count = stream.integer("the number of variables", 1, MAX_VARIABLES)
    for variable in range(count):
        stream.binary(variable)
    factors = stream.integer("the number of factors", 0, MAX_COUPLINGS)
    scopes = [_scope(stream, factor, count) for factor in range(factors)]

    biases, offset = np.zeros(count), 0.0
    pairs, couplings = [], []
    for factor, scope in enumerate(scopes):
        energy = _energies(stream, factor, 2 ** len(scope))
        offset += energy[0]
        # The last variable of a scope changes fastest.
        for place, variable in enumerate(reversed(scope)):
            biases[variable] += energy[1 << place] - energy[0]
        if len(scope) == 2:
            pairs.append(scope)
            couplings.append(energy[3] - energy[2] - energy[1] + energy[0])
    stream.finish()
    return Pairwise(biases, pairs, couplings, offset=offset)


def _scope(stream: _Stream, factor: int, count: int) -> list[int]:
    why = ", as only pairwise models are supported"
    size = stream.integer(f"the number of variables in factor {factor}", 0, 2, why)
    scope = [stream.integer(f"a variable of factor {factor}", 0, count - 1) for _ in range(size)]
    if len(set(scope)) < size:
        raise stream.column.error(stream.position - 1, f"is in factor {factor} twice")
    return scope


def _energies(stream: _Stream, factor: int, size: int) -> list[float]:
    stream.integer(f"the size of factor {factor}'s table", size, size)
    table = stream.take(size, f"factor {factor}'s table")
    if table.min() <= 0:
        cause = f"is in factor {factor}'s table, but entries must be above 0 to have an energy"
        raise stream.column.error(stream.position - size + int(table.argmin()), cause)
    return (-np.log(table)).tolist()


def parse_marginals(text: str) -> NDArray[np.float64]:
    """Each variable's probability of being 1, from a `.MAR` file."""
    stream = _Stream(text, ("MAR",))
    ones = []
    for variable in range(stream.integer("the number of variables", 1, MAX_VARIABLES)):
        stream.binary(variable)
        both = stream.take(2, f"the marginal of variable {variable}")
        if both.min() < 0 or abs(both.sum() - 1) > 0.01:
            cause = f"ends the marginal of variable {variable}, which is not a distribution"
            raise stream.column.error(stream.position - 1, cause)
        ones.append(both[1])
    stream.finish()
    return np.array(ones)
