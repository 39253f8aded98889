"""From a pairwise model and a temperature to a network, on a given die, that samples it."""

import math
import warnings
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ..backend import Ints
from ..die import CHIP_OSCILLATORS, Die
from ..errors import InputError, QuasichipWarning
from ..network import Network
from ..pairwise import Floats, Pairwise
from .circuit import BANK, Circuit, coin_memory, route_words
from .colouring import colour
from .placement import DEEPEST, MOST_STREAMS, SHALLOWEST, place, plan, usable
from .response import calibrate
from .wiring import TYPICAL_JERK, jerks, realised_couplings, softening, wire

WORDS_PER_OSCILLATOR = 4
"""The chip has 8192 route words. A larger die is taken to have more in proportion."""
MAX_DIE = 2**16
CERTAIN = 12.0
"""Log-odds past which a bias is cut: the unlikely value then comes once in 160,000 updates."""
MAX_JERK = 0.45
POOR_ROUNDING, MAX_ROUNDING = 0.15, 1.0
"""Rounding errors in a counter's log-odds (rms) past which a network is warned of, and refused."""
POOR_GAIN, MAX_GAIN = 0.1, 0.3
"""The same, for the relative error of its gain."""
_TOO_COLD = f"its couplings are too strong for counters of depth {DEEPEST}"
_STRONGEST = 2000.0
"""No counter can take a coupling of these log-odds, so it is refused before any wiring."""
_PASSES, _CLOSE = 4, 0.03


class OutOfReachError(InputError):
    """The model cannot be sampled on this die at this temperature. At `temperature`, it can."""

    temperature: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Compiled:
    """A network whose unit k has the value of variable k, and what it took to make it."""

    network: Network
    sweep_ticks: int
    """The ticks within which every variable is updated."""
    route_words: int
    groups: int
    depths: Ints
    weight_error: float
    """The rms error of the couplings in 0/1 form, over the temperature, at the calibrated gains."""

    def summary(self) -> str:
        """Resources and weight error, in two lines."""
        return (
            f"Network: {len(self.network.units):,} units, {len(self.network.oscillators):,} "
            f"oscillators, {self.route_words:,} route words, depths {self.depths.min()} to "
            f"{self.depths.max()}\n"
            f"Weight error {self.weight_error:.3f} T (rms); a sweep is {self.sweep_ticks:,} ticks, "
            f"in {self.groups} group{'s' * (self.groups > 1)}"
        )


def compile_model(
    model: Pairwise,
    die: Die | None = None,
    *,
    temperature: float = 1.0,
    initial: ArrayLike | None = None,
) -> Compiled:
    """The network that samples `model` on `die` (by default `Die.uniform()`).

    `initial` is the state at time 0, by default all zeros. A model that does not fit, or is too
    cold, raises an `InputError` that says what would work.
    """
    die = Die.uniform() if die is None else die
    temperature = check_temperature(temperature)
    if not len(model):
        raise InputError("the model has no variables, so there is nothing to compile")
    start = np.zeros(len(model)) if initial is None else np.asarray(initial)
    if start.shape != (len(model),) or not np.isin(start, (0, 1)).all():
        raise InputError(f"the initial state must be {len(model)} values, each 0 or 1")
    _check_mismatch(die)

    # Calibration can add route words. If they no longer fit, start again with more to spare.
    for spare in (1.0, 0.9, 0.7):
        draft = _draft(model, die, temperature, spare)
        if isinstance(draft, str):
            raise _refusal(model, die, temperature, draft)
        links, gains, aims = _calibrated(draft)
        words = route_words(draft.circuit.routes(links))
        if words <= _word_limit(die):
            break
    else:
        raise _refusal(model, die, temperature, _short_of_words(words, die))

    circuit = draft.circuit
    rounding, drift = _rounding(draft, links, aims), abs(gains / aims - 1).max()
    if drift > MAX_GAIN:
        raise _refusal(model, die, temperature, _TOO_COLD)
    if rounding > POOR_ROUNDING or drift > POOR_GAIN:
        warnings.warn(
            f"the network is a rough copy of the model: a variable's log-odds are rounded by up to "
            f"{rounding:.2f} (rms), and its gain is off by up to {drift:.0%}. A higher "
            "temperature, fewer variables or a larger die would help",
            QuasichipWarning,
            stacklevel=2,
        )
    names = [str(label) for label in model.labels]
    if len(set(names)) < len(names):
        names = [str(position) for position in range(len(names))]
    network = circuit.network(links, names, start.astype(np.int64))
    oscillator, ticks, _ = circuit.timers.T
    sweep = ticks @ die.periods[oscillator] * (1 / network.oscillators["period"]).sum()
    errors = (realised_couplings(circuit, links, gains) - draft.couplings).data
    return Compiled(
        network=network,
        sweep_ticks=math.ceil(sweep),
        route_words=words,
        groups=int(circuit.groups.max()) + 1,
        depths=circuit.depths,
        weight_error=math.sqrt(errors @ errors / max(draft.couplings.nnz, 1)),
    )


def check_temperature(temperature: object) -> float:
    """Return the temperature as a float, if it is a finite number above 0."""
    if not isinstance(temperature, Real) or not 0 < float(temperature) < math.inf:
        raise InputError(f"the temperature must be a finite number above 0, not {temperature!r}")
    return float(temperature)


class _Draft(NamedTuple):
    """A circuit that fits, with the log-odds that it is to have and a guess at gains and links."""

    circuit: Circuit
    couplings: sparse.csr_array
    centres: Floats
    gains: Floats
    links: NDArray[np.void]


def _draft(model: Pairwise, die: Die, temperature: float, words: float) -> _Draft | str:
    """The most exact circuit within this share of the route words, or the reason that none is."""
    room = len(usable(die))
    has = f"the die has {room:,}" + (" of similar frequency" if room < len(die) else "")
    if (fewest := _fewest_oscillators(model)) > room:
        return f"its {len(model):,} variables need at least {fewest:,} oscillators, and {has}"
    if abs(model.couplings).max(initial=0) > _STRONGEST * temperature:
        return _TOO_COLD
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
            if jerks(draft.circuit, draft.links).max() > MAX_JERK:
                return reason or _TOO_COLD
            if _rounding(draft, draft.links, draft.gains) > MAX_ROUNDING:
                return reason or "its couplings would be rounded too coarsely"
            needed = route_words(draft.circuit.routes(draft.links))
            if needed <= words * _word_limit(die):
                return draft
            reason = reason or _short_of_words(needed, die)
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


def _guess_gains(circuit: Circuit, couplings: sparse.csr_array, centres: Floats) -> _Draft:
    """Gains and links depend on each other, through the jerks."""
    smooth = 2 * circuit.depths / circuit.coin_hz
    gains = smooth * softening(TYPICAL_JERK)
    for _ in range(2):
        gains = smooth * softening(jerks(circuit, wire(circuit, couplings, centres, gains)))
    return _Draft(circuit, couplings, centres, gains, wire(circuit, couplings, centres, gains))


def _calibrated(draft: _Draft) -> tuple[NDArray[np.void], Floats, Floats]:
    """The best links found for each counter, its gain with them, and the gain they were made for.

    New links change a counter's response a little, so each set is tried in its turn.
    """
    circuit, couplings, centres, aims, _ = draft
    smooth = 2 * circuit.depths / circuit.coin_hz
    aims, shifts = aims.copy(), np.zeros(len(aims))
    best, misses = np.empty((3, len(aims))), np.full(len(aims), np.inf)
    for _ in range(_PASSES):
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


def _rounding(draft: _Draft, links: NDArray[np.void], gains: Floats) -> float:
    """The largest rms error of a counter's log-odds, over all states of its neighbours."""
    errors = realised_couplings(draft.circuit, links, gains) - draft.couplings
    return math.sqrt((errors**2).sum(axis=1).max()) / 2


def _fewest_oscillators(model: Pairwise) -> int:
    return 2 * len(model) + BANK + 1


def _word_limit(die: Die) -> int:
    return WORDS_PER_OSCILLATOR * max(len(die), CHIP_OSCILLATORS)


def _short_of_words(needed: int, die: Die) -> str:
    return f"it needs {needed:,} route words, and the chip has {_word_limit(die):,}"


def _check_mismatch(die: Die) -> None:
    coins = usable(die)[:BANK]
    memory = coin_memory(die.frequencies_hz[coins]) if len(coins) == BANK else 0
    problem = "the die's frequencies are too close together for its coins to look random"
    remedy = "they should spread by 2% or more (rms), as a mismatch of 5% gives"
    if memory > 0.3:
        raise InputError(f"{problem}: {remedy}")
    if memory > 0.05:
        warnings.warn(f"{problem}, so samples are biased: {remedy}", QuasichipWarning, stacklevel=3)


def _refusal(model: Pairwise, die: Die, temperature: float, reason: str) -> OutOfReachError:
    """Find the lowest temperature, and the smallest die, that would work."""
    remedies, warmer = [], None
    strongest = abs(model.couplings).max(initial=0)
    low, high = max(temperature, strongest / _STRONGEST), _round_up(100 * strongest)
    if high > low and _works(model, die, high, POOR_ROUNDING):
        while (middle := _round_up(math.sqrt(low) * math.sqrt(high))) < high / 1.1:
            good = _works(model, die, middle, POOR_ROUNDING)
            low, high = (low, middle) if good else (middle, high)
        warmer = high
        remedies.append(f"a temperature of {warmer:g} or more")
    size = 2 ** math.ceil(math.log2(max(len(die) + 1, _fewest_oscillators(model))))
    while size <= MAX_DIE:
        if _works(model, Die.uniform(oscillators=size), temperature, MAX_ROUNDING):
            only = ", which only the model back end has" * (size > CHIP_OSCILLATORS)
            remedies.append(f"a die of {size} oscillators{only} (--oscillators {size})")
            break
        size *= 2
    error = OutOfReachError(
        f"cannot sample the model at temperature {temperature:g}: {reason}. What would work: "
        + ", or ".join(remedies or ["a smaller model, or clamping some of its variables"])
    )
    error.temperature = warmer
    return error


def _works(model: Pairwise, die: Die, temperature: float, rounding: float) -> bool:
    """Whether there is a draft with room to spare, for calibration and for other chains' dies."""
    draft = _draft(model, die, temperature, 0.9)
    if isinstance(draft, str) or _rounding(draft, draft.links, draft.gains) > 0.8 * rounding:
        return False
    # Long steps pile up against the walls, and then more of them bring no more gain.
    longest = np.zeros(len(model))
    np.maximum.at(longest, draft.links["target"], abs(draft.links["steps"]).max(axis=1))
    jerk = jerks(draft.circuit, draft.links)
    return bool((jerk < np.where(longest > 2, 0.6, 0.9) * MAX_JERK).all() and longest.max() <= 6)


def _round_up(number: float) -> float:
    """Up to two significant digits."""
    return float(f"{number * 1.05:.1e}")
