"""From a pairwise model and a temperature to a network, on a given die, that samples it."""

import math
import warnings
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..backend import Ints
from ..die import Die
from ..errors import InputError, QuasichipWarning
from ..network import Network
from ..pairwise import Pairwise
from .circuit import BANK, coin_memory, route_words
from .drafts import (
    MAX_GAIN,
    POOR_GAIN,
    POOR_ROUNDING,
    TOO_COLD,
    calibrated,
    make_draft,
    rounding_error,
    short_of_words,
    word_limit,
)
from .placement import usable
from .remedies import refusal
from .wiring import realised_couplings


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
        draft = make_draft(model, die, temperature, spare)
        if isinstance(draft, str):
            raise refusal(model, die, temperature, draft)
        links, gains, aims = calibrated(draft)
        words = route_words(draft.circuit.routes(links))
        if words <= word_limit(die):
            break
    else:
        raise refusal(model, die, temperature, short_of_words(words, die))

    circuit = draft.circuit
    rounding, drift = rounding_error(draft, links, aims), abs(gains / aims - 1).max()
    if drift > MAX_GAIN:
        raise refusal(model, die, temperature, TOO_COLD)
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


def _check_mismatch(die: Die) -> None:
    coins = usable(die)[:BANK]
    memory = coin_memory(die.frequencies_hz[coins]) if len(coins) == BANK else 0
    problem = "the die's frequencies are too close together for its coins to look random"
    remedy = "they should spread by 2% or more (rms), as a mismatch of 5% gives"
    if memory > 0.3:
        raise InputError(f"{problem}: {remedy}")
    if memory > 0.05:
        warnings.warn(f"{problem}, so samples are biased: {remedy}", QuasichipWarning, stacklevel=3)
