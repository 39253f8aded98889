"""What an update and an effective sample cost on the model, with threshold units and counters."""

import time
import warnings

import numpy as np

from quasichip.model.die import generator
from quasichip.model.engine import Engine
from quasichip.problems.pairwise import Pairwise
from quasichip.solvers.sampling.runner import sample_model
from quasichip.solvers.units import UNITS
from quasichip.speed.measuring import Effort, Figures, Table, short
from quasichip.support.errors import QuasichipWarning

_VISIBLE, _HIDDEN = 64, 16
_TICKS_PER_SWEEP = 2**10
"""Of a plan's `model_ticks`, for each sweep that is timed."""
_LEAST_SECONDS = 0.2


def measure(plan: Effort, seed: int) -> Figures:
    """Sample one random RBM for the same number of sweeps with each unit."""
    rng = generator(seed, "unit speed")
    shapes = (_VISIBLE, _HIDDEN), _VISIBLE, _HIDDEN
    model = Pairwise.from_rbm(*(rng.normal(0, 0.7, shape) for shape in shapes))
    sweeps = max(plan.model_ticks * plan.repeats // _TICKS_PER_SWEEP, 30)
    return {unit: _measure(model, unit, sweeps, seed) for unit in UNITS}


def _measure(model: Pairwise, unit: str, sweeps: int, seed: int) -> Figures:
    with warnings.catch_warnings(action="ignore", category=QuasichipWarning):
        result = sample_model(model, sweeps, burn_in=20, thin=1, chains=1, seed=seed, unit=unit)
    compiled, engine = result.compiled[0], Engine()
    stops = np.arange(1, sweeps + 1) * compiled.sweep_ticks
    # The same run again, without the compiler, as often as it takes to time it well.
    runs, seconds = 0, 0.0
    while seconds < _LEAST_SECONDS:
        engine.load(compiled.network)
        start = time.process_time()
        engine.sample(np.arange(len(model)), ticks=stops)
        runs, seconds = runs + 1, seconds + time.process_time() - start
    ess = float(np.median(result.ess))
    return {
        "oscillators": len(compiled.network.oscillators),
        "route_words": compiled.route_words,
        "ticks_per_update": compiled.sweep_ticks / len(model),
        "sweeps_per_second": runs * sweeps / seconds,
        "effective_samples_per_second": None if np.isnan(ess) else runs * ess / seconds,
    }


def table(figures: Figures) -> Table:
    """A row for each unit."""
    columns = {
        "Oscillators": "oscillators",
        "Route words": "route_words",
        "Ticks an update": "ticks_per_update",
        "Sweeps a CPU second": "sweeps_per_second",
        "Effective samples a CPU second": "effective_samples_per_second",
    }
    rows = [[unit, *(short(figures[unit][key]) for key in columns.values())] for unit in UNITS]
    return Table([f"{_VISIBLE}x{_HIDDEN} RBM", *columns], rows)
