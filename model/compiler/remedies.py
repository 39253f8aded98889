"""What to tell someone whose model does not compile: a temperature, or a die, that would."""

import math

import numpy as np

from ..die import CHIP_OSCILLATORS, Die
from ..errors import InputError
from ..pairwise import Pairwise
from .drafts import (
    MAX_GAIN,
    MAX_JERK,
    MAX_ROUNDING,
    POOR_ROUNDING,
    STRONGEST,
    Draft,
    calibrated,
    fewest_oscillators,
    make_draft,
    rounding_error,
)
from .wiring import TYPICAL_JERK, jerks

MAX_DIE = 2**16
_PROBED = 2
"""How many of the jerkiest counters are calibrated before a remedy is offered."""


class OutOfReachError(InputError):
    """The model cannot be sampled on this die at this temperature. At `temperature`, it can."""

    temperature: float | None = None


def refusal(model: Pairwise, die: Die, temperature: float, reason: str) -> OutOfReachError:
    """Find the lowest temperature, and the smallest die, that would work."""
    remedies, rough = [], math.inf
    if warmer := _coldest(model, die, temperature, POOR_ROUNDING):
        rough = _coldest(model, die, temperature, MAX_ROUNDING) or warmer
        sooner = f" ({rough:g} for a rough copy)" * (rough < warmer / 2)
        remedies.append(f"a temperature of {warmer:g} or more{sooner}")

    size = 2 ** math.ceil(math.log2(max(len(die) + 1, fewest_oscillators(model))))
    while size <= MAX_DIE:
        larger = Die.uniform(oscillators=size)
        if draft := _roomy_draft(model, larger, temperature, MAX_ROUNDING):
            only = ", which only the model back end has" * (size > CHIP_OSCILLATORS)
            remedy = f"a die of {size} oscillators{only} (--oscillators {size})"
            if _reaches_gain(draft):
                remedies.append(remedy)
                break
            # Yet more oscillators do little for a gain that is out of reach, but warmth does.
            cold = _coldest(model, larger, temperature, MAX_ROUNDING)
            if cold and cold < rough / 2:
                remedies.append(f"{remedy} at a temperature of {cold:g}")
            break
        size *= 2
    error = OutOfReachError(
        f"cannot sample the model at temperature {temperature:g}: {reason}. What would work: "
        + ", or ".join(remedies or ["a smaller model, or clamping some of its variables"])
    )
    error.temperature = warmer
    return error


def _coldest(model: Pairwise, die: Die, above: float, rounding: float) -> float | None:
    """The lowest temperature, to about a tenth, at which the model compiles within `rounding`."""

    def works(temperature: float) -> bool:
        draft = _roomy_draft(model, die, temperature, rounding)
        return draft is not None and _reaches_gain(draft)

    strongest = abs(model.couplings).max(initial=0)
    low, high = max(above, strongest / STRONGEST), _round_up(100 * strongest)
    if high <= low or not works(high):
        return None
    while (middle := _round_up(math.sqrt(low) * math.sqrt(high))) < high / 1.1:
        low, high = (low, middle) if works(middle) else (middle, high)
    return high


def _roomy_draft(model: Pairwise, die: Die, temperature: float, rounding: float) -> Draft | None:
    """A draft with room to spare, for calibration and for other chains' dies."""
    draft = make_draft(model, die, temperature, 0.9)
    if isinstance(draft, str) or rounding_error(draft, draft.links, draft.gains) > 0.8 * rounding:
        return None
    # Long steps pile up against the walls, and then more of them bring no more gain.
    longest = np.zeros(len(model))
    np.maximum.at(longest, draft.links["target"], abs(draft.links["steps"]).max(axis=1))
    jerk = jerks(draft.circuit, draft.links)
    smooth = (jerk < np.where(longest > 2, 0.6, 0.9) * MAX_JERK).all() and longest.max() <= 6
    return draft if smooth else None


def _reaches_gain(draft: Draft) -> bool:
    """Whether calibration succeeds where it is hardest. A hub can fail it on short steps alone."""
    jerk = jerks(draft.circuit, draft.links)
    if jerk.max() < TYPICAL_JERK:
        return True
    _, gains, aims = calibrated(draft, np.argsort(jerk)[-_PROBED:])
    return bool(abs(gains / aims - 1).max() < 0.6 * MAX_GAIN)


def _round_up(number: float) -> float:
    """Up to two significant digits."""
    return float(f"{number * 1.05:.1e}")
