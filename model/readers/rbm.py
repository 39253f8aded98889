"""Restricted Boltzmann machines, from scikit-learn or from a file's named arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..pairwise import MAX_MAGNITUDE, Pairwise
from .arrays import Arrays
from .text import located, shown

# Names are compared in lower case and without underscores.
_WEIGHTS = ("components_", "vishid", "weights", "W")
_VISIBLE = ("intercept_visible_", "visbiases", "visible_bias", "vbias", "bv")
_HIDDEN = ("intercept_hidden_", "hidbiases", "hidden_bias", "hbias", "bh")


def from_sklearn(rbm: Any) -> Pairwise:
    """The model of a fitted `sklearn.neural_network.BernoulliRBM`, visible units first."""
    try:
        weights, visible, hidden = rbm.components_, rbm.intercept_visible_, rbm.intercept_hidden_
    except AttributeError:
        raise InputError(f"this {type(rbm).__name__} is not a fitted BernoulliRBM") from None
    return Pairwise.from_rbm(np.transpose(weights), visible, hidden)


def from_arrays(arrays: Arrays) -> Pairwise:
    """The RBM whose weights and biases are among `arrays`, under any of their usual names."""
    name, weights = _find(arrays, "weights", _WEIGHTS)
    visible = _vector(*_find(arrays, "visible biases", _VISIBLE))
    hidden = _vector(*_find(arrays, "hidden biases", _HIDDEN))
    upright = (len(visible), len(hidden))
    shapes = {"vishid": [upright], "components": [upright[::-1]]}.get(
        _plain(name), [upright, upright[::-1]]
    )
    if weights.shape not in shapes:
        raise InputError(
            f"array {shown(name)} has shape {weights.shape}, but {len(visible)} visible and "
            f"{len(hidden)} hidden biases need {' or '.join(map(str, dict.fromkeys(shapes)))}"
        )
    if shapes.count(weights.shape) == 2 and (weights != weights.T).any():
        raise InputError(
            f"array {shown(name)} is square, so its orientation is ambiguous: name it 'vishid' "
            "if its rows are the visible units, or 'components_' if they are the hidden ones"
        )
    flipped = _plain(name) == "components" or weights.shape != upright
    return Pairwise.from_rbm(weights.T if flipped else weights, visible, hidden)


def _plain(name: str) -> str:
    return name.lower().replace("_", "")


def _find(arrays: Arrays, role: str, names: tuple[str, ...]) -> tuple[str, NDArray[Any]]:
    wanted = set(map(_plain, names))
    found = [name for name in arrays if _plain(name) in wanted]
    if len(found) > 1:
        raise InputError(f"both {shown(found[0])} and {shown(found[1])} could be the {role}")
    if not found:
        present = ", ".join(map(shown, list(arrays)[:8])) or "none"
        raise InputError(
            f"no array holds the RBM's {role}: name it one of {', '.join(names)} "
            f"(the file's arrays: {present})"
        )
    with located(f"array {shown(found[0])}"), np.errstate(all="ignore"):
        array = arrays[found[0]]().astype(float)
        usable = np.abs(array) <= MAX_MAGNITUDE
        if not usable.all():
            place = np.unravel_index(usable.argmin(), array.shape)
            raise InputError(
                f"item {list(map(int, place))} is {array[place]}, "
                f"but numbers must be finite and at most {MAX_MAGNITUDE:g} in size"
            )
    return found[0], array


def _vector(name: str, array: NDArray[Any]) -> NDArray[Any]:
    if not array.size or array.size != max(array.shape, default=1):
        raise InputError(f"array {shown(name)} has shape {array.shape}, but biases are a vector")
    return array.reshape(-1)
