"""Binary pairwise models: RBMs, Ising models, QUBOs and pairwise Markov networks.

Every form is kept as one energy over variables that are 0 or 1:

    E(x) = offset + sum_i biases[i] x[i] + sum_k couplings[k] x[pairs[k, 0]] x[pairs[k, 1]]

and P(x) is proportional to exp(-E(x) / T). So a negative term is favoured, as in dimod.
Spin -1 is 0, and spin +1 is 1.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .checks import whole
from .errors import InputError

MAX_VARIABLES = 2**20
MAX_COUPLINGS = 2**24
MAX_MAGNITUDE = 1e100
"""Keeps every sum, and every sum of squares, finite."""

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Pairwise:
    """A checked, immutable model in 0/1 form. There is one variable for each bias.

    Repeated pairs add up, in either order, and a variable paired with itself adds to its bias.
    What is kept has `pairs[k, 0] < pairs[k, 1]`, is sorted, and has no zero coupling.
    `labels` names the variables; by default they are 0, 1, ...
    """

    biases: Floats
    pairs: NDArray[np.int64]
    couplings: Floats
    offset: float
    labels: Sequence[Hashable]

    def __init__(
        self,
        biases: ArrayLike,
        pairs: ArrayLike = (),
        couplings: ArrayLike = (),
        *,
        offset: float = 0.0,
        labels: Sequence[Hashable] | None = None,
    ) -> None:
        linear, ends, weights = _terms(biases, pairs, couplings)
        count = len(linear)
        loops = ends[:, 0] == ends[:, 1]
        linear += np.bincount(ends[loops, 0], weights[loops], count)
        ends = np.sort(ends[~loops], axis=1)
        keys, which = np.unique(ends[:, 0] * count + ends[:, 1], return_inverse=True)
        weights = np.bincount(which, weights[~loops], len(keys)).astype(float)
        keys, weights = keys[weights != 0], weights[weights != 0]
        ends = np.column_stack(np.divmod(keys, max(count, 1)))
        for name, array in (("biases", linear), ("pairs", ends), ("couplings", weights)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        object.__setattr__(self, "offset", float(_reals("offset", offset, 0)))
        object.__setattr__(self, "labels", _labels(labels, count))

    @classmethod
    def from_spins(
        cls,
        fields: ArrayLike,
        pairs: ArrayLike = (),
        couplings: ArrayLike = (),
        *,
        offset: float = 0.0,
        labels: Sequence[Hashable] | None = None,
    ) -> Self:
        """The Ising model `E(s) = offset + sum h s + sum J s s`, with spins of -1 or +1."""
        h, ends, j = _terms(fields, pairs, couplings)
        degree = np.bincount(ends.reshape(-1), np.repeat(j, 2), len(h))
        constant = float(_reals("offset", offset, 0) - h.sum() + j.sum())
        return cls(2 * h - 2 * degree, ends, 4 * j, offset=constant, labels=labels)

    @classmethod
    def from_rbm(cls, weights: ArrayLike, visible_bias: ArrayLike, hidden_bias: ArrayLike) -> Self:
        """The RBM `E(v, h) = -(v W h + a v + b h)`, where `weights` is visible by hidden.

        The visible units come first. Labels are v0, v1, ... and h0, h1, ...
        """
        w = _reals("weights", weights, 2)
        a, b = _reals("visible_bias", visible_bias, 1), _reals("hidden_bias", hidden_bias, 1)
        if w.shape != (len(a), len(b)):
            raise InputError(
                f"weights must be {len(a)} visible by {len(b)} hidden, as the biases are, "
                f"not {w.shape[0]} by {w.shape[1]}"
            )
        whole("the number of variables", len(a) + len(b), 0, MAX_VARIABLES)
        whole("the number of couplings", np.count_nonzero(w), 0, MAX_COUPLINGS)
        v, h = np.nonzero(w)
        labels = [f"v{k}" for k in range(len(a))] + [f"h{k}" for k in range(len(b))]
        return cls(-np.r_[a, b], np.column_stack([v, len(a) + h]), -w[v, h], labels=labels)

    def __len__(self) -> int:
        return len(self.biases)

    def __repr__(self) -> str:
        return f"<Pairwise model of {len(self)} variables and {len(self.pairs)} couplings>"

    def matrix(self) -> sparse.csr_array:
        """The couplings as a symmetric sparse matrix M, so that they add `x M x / 2` to E."""
        upper = sparse.csr_array((self.couplings, self.pairs.T), shape=(len(self), len(self)))
        return upper + upper.T

    def spins(self) -> tuple[Floats, Floats, float]:
        """The fields, couplings (one for each of `pairs`) and offset that `from_spins` takes."""
        fields = self.biases / 2 + self.matrix().sum(axis=1) / 4
        offset = self.offset + self.biases.sum() / 2 + self.couplings.sum() / 4
        return fields, self.couplings / 4, float(offset)

    def energies(self, states: ArrayLike) -> Floats:
        """E for each row of 0s and 1s; a single state gives an array with no dimensions."""
        x = np.asarray(states)
        if x.ndim not in (1, 2) or x.shape[-1] != len(self):
            raise InputError(f"a state has {len(self)} values, but the shape given is {x.shape}")
        rows, matrix = np.atleast_2d(x), self.matrix()
        energies = np.empty(len(rows))
        step = max(1, 2**20 // max(len(self), 1))
        for start in range(0, len(rows), step):
            block = rows[start : start + step]
            if not ((block == 0) | (block == 1)).all():
                raise InputError("a state's values must be 0 or 1")
            fields = self.biases + (matrix @ block.T.astype(float)).T / 2
            energies[start : start + step] = self.offset + (block * fields).sum(axis=1)
        return energies.reshape(x.shape[:-1])


def _reals(what: str, values: ArrayLike, dimensions: int) -> Floats:
    shape = ("a number", "a list of numbers", "a matrix of numbers")[dimensions]
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{what} must be {shape}") from None
    if array.dtype.kind not in "biuf" or array.ndim != dimensions:
        raise InputError(f"{what} must be {shape}")
    array = array.astype(float)
    for place in np.argwhere(~(np.abs(array) <= MAX_MAGNITUDE))[:1]:
        where = f"{what}{place.tolist() or ''}"
        limit = f"numbers must be finite and at most {MAX_MAGNITUDE:g} in size"
        raise InputError(f"{where} is {array[tuple(place)]}, but {limit}")
    return array


def _terms(
    biases: ArrayLike, pairs: ArrayLike, couplings: ArrayLike
) -> tuple[Floats, NDArray[np.int64], Floats]:
    linear, weights = _reals("biases", biases, 1), _reals("couplings", couplings, 1)
    count = whole("the number of variables", len(linear), 0, MAX_VARIABLES)
    whole("the number of couplings", len(weights), 0, MAX_COUPLINGS)
    try:
        ends = np.asarray(pairs)
    except ValueError:
        ends = np.array([None])
    if not ends.size:
        ends = np.empty((0, 2), np.int64)
    if ends.dtype.kind not in "iu" or ends.shape != (len(weights), 2):
        raise InputError(f"pairs must hold two whole numbers for each of {len(weights)} couplings")
    for k, side in np.argwhere((ends < 0) | (ends >= count))[:1]:
        raise InputError(f"pairs[{k}] names variable {ends[k, side]}, but there are only {count}")
    return linear, ends.astype(np.int64), weights


def _labels(labels: Sequence[Hashable] | None, count: int) -> Sequence[Hashable]:
    if labels is None:
        return range(count)
    try:
        listed = tuple(labels)
        uses = Counter(listed)
    except TypeError:
        raise InputError("labels must be a list of hashable values") from None
    if len(listed) != count:
        raise InputError(f"there are {count} variables, but {len(listed)} labels")
    for label, times in uses.most_common(1):
        if times > 1:
            raise InputError(f"the label {label!r} is given to {times} variables")
    return listed
