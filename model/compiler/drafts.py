"""A circuit that fits the die, and the calibration of its gains."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..backend import Ints
from ..die import CHIP_OSCILLATORS, Die
from ..pairwise import Floats, Pairwise
from .circuit import BANK, Circuit, route_words
from .colouring import colour
from .placement import DEEPEST, MOST_STREAMS, SHALLOWEST, place, plan, usable
from .response import calibrate
from .wiring import TYPICAL_JERK, jerks, realised_couplings, softening, wire

WORDS_PER_OSCILLATOR = 4
"""The chip has 8192 route words. A larger die is taken to have more in proportion."""
CERTAIN = 12.0
"""Log-odds past which a bias is cut: the unlikely value then comes once in 160,000 updates."""
POOR_JERK, MAX_JERK = 0.3, 0.45
"""Jerks past which a counter is made as deep as it can be, and a network is refused."""
POOR_ROUNDING, MAX_ROUNDING = 0.15, 1.0
"""Rounding errors in a counter's log-odds (rms) past which a network is warned of, and refused."""
POOR_GAIN, MAX_GAIN = 0.1, 0.3
"""The same, for the relative error of its gain."""
TOO_COLD = f"its couplings are too strong for counters of depth {DEEPEST}"
STRONGEST = 2000.0
"""No counter can take a coupling of these log-odds, so it is refused before any wiring."""
_PASSES, _CLOSE = 4, 0.03


class Draft(NamedTuple):
    """A circuit that fits, with the log-odds that it is to have and a guess at gains and links."""

    circuit: Circuit
    couplings: sparse.csr_array
    centres: Floats
    gains: Floats
    links: NDArray[np.void]


def make_draft(model: Pairwise, die: Die, temperature: float, words: float) -> Draft | str:
    """The most exact circuit within this share of the route words, or the reason that none is."""
    room = len(usable(die))
    has = f"the die has {room:,}" + (" of similar frequency" if room < len(die) else "")
    if (fewest := fewest_oscillators(model)) > room:
        return f"its {len(model):,} variables need at least {fewest:,} oscillators, and {has}"
    if abs(model.couplings).max(initial=0) > STRONGEST * temperature:
        return TOO_COLD
    couplings, centres = _log_odds(model, temperature)
    colours = colour(couplings)

    reason = ""
    for streams in range(MOST_STREAMS, 0, -1):
        # Deeper counters take fewer steps, and so fewer words, but are slower and coarser.
        for shallowest in (SHALLOWEST, 2 * SHALLOWEST, DEEPEST):
            needs = plan(couplings, centres, colours, streams, shallowest)
            while needs.oscillators > room and needs.banks > 1:
                needs = replace(needs, banks=needs.banks - 1)
            if needs.oscillators > room:
                reason = reason or f"it needs {needs.oscillators:,} oscillators, and {has}"
                break
            draft = _guess_gains(place(needs, die), couplings, centres)
            # A weak coupling is the difference of two streams, so a hub shakes more than planned.
            shaken = jerks(draft.circuit, draft.links) > POOR_JERK
            deeper = replace(needs, depths=np.where(shaken, DEEPEST, needs.depths))
            if (deeper.depths > needs.depths).any() and deeper.oscillators <= room:
                draft = _guess_gains(place(deeper, die), couplings, centres)
            if jerks(draft.circuit, draft.links).max() > MAX_JERK:
                return reason or TOO_COLD
            if rounding_error(draft, draft.links, draft.gains) > MAX_ROUNDING:
                return reason or "its couplings would be rounded too coarsely"
            needed = route_words(draft.circuit.routes(draft.links))
            if needed <= words * word_limit(die):
                return draft
            reason = reason or short_of_words(needed, die)
    return reason


def _log_odds(model: Pairwise, temperature: float) -> tuple[sparse.csr_array, Floats]:
    """What each neighbour adds to a variable's log-odds, and those with all of them at one half."""
    # Rounding makes the spin and 0/1 forms of a model, which differ in their last bits, the same.
    couplings = model.matrix()
    couplings.data = np.round(-couplings.data / temperature, 6)
    couplings.eliminate_zeros()
    couplings.sort_indices()
    limit = abs(couplings).sum(axis=1) / 2 + CERTAIN
    with np.errstate(over="ignore"):
        return couplings, np.round((-2 * model.spins()[0] / temperature).clip(-limit, limit), 6)


def _guess_gains(circuit: Circuit, couplings: sparse.csr_array, centres: Floats) -> Draft:
    """Gains and links depend on each other, through the jerks."""
    smooth = 2 * circuit.depths / circuit.coin_hz
    gains = smooth * softening(TYPICAL_JERK)
    for _ in range(2):
        gains = smooth * softening(jerks(circuit, wire(circuit, couplings, centres, gains)))
    return Draft(circuit, couplings, centres, gains, wire(circuit, couplings, centres, gains))


def calibrated(
    draft: Draft, only: Ints | slice = slice(None)
) -> tuple[NDArray[np.void], Floats, Floats]:
    """The best links found for each counter, its gain with them, and the gain they were made for.

    New links change a counter's response a little, so each set is tried in its turn. Counters
    that `only` leaves out keep the draft's guess.
    """
    circuit, couplings, centres, aims, _ = draft
    smooth = 2 * circuit.depths / circuit.coin_hz
    aims, shifts = aims.copy(), np.zeros(len(aims))
    best, misses = np.stack([aims, shifts, aims]), np.zeros(len(aims))
    misses[only] = np.inf
    for _ in range(_PASSES):
        if misses.max() <= _CLOSE:
            break
        links = wire(circuit, couplings, centres - shifts, aims)
        for v in np.flatnonzero(misses > _CLOSE).tolist():
            factor, offset = calibrate(circuit, links, v, couplings, centres[v], aims[v])
            miss = math.hypot(2 * (factor - 1), offset - shifts[v])
            if miss < misses[v]:
                misses[v], best[:, v] = miss, (aims[v], shifts[v], factor * aims[v])
            # More steps also shake a counter more, so it takes more than a proportional change.
            aims[v] *= factor ** (1 / np.clip((aims[v] / smooth[v]) ** 2, 0.6, 1))
            aims[v], shifts[v] = max(aims[v], draft.gains[v] / 2), offset
    aims, shifts, gains = best
    return wire(circuit, couplings, centres - shifts, aims), gains, aims


def rounding_error(draft: Draft, links: NDArray[np.void], gains: Floats) -> float:
    """The largest rms error of a counter's log-odds, over all states of its neighbours."""
    errors = realised_couplings(draft.circuit, links, gains) - draft.couplings
    return math.sqrt((errors**2).sum(axis=1).max()) / 2


def fewest_oscillators(model: Pairwise) -> int:
    return 2 * len(model) + BANK + 1


def word_limit(die: Die) -> int:
    return WORDS_PER_OSCILLATOR * max(len(die), CHIP_OSCILLATORS)


def short_of_words(needed: int, die: Die) -> str:
    return f"it needs {needed:,} route words, and the chip has {word_limit(die):,}"
