"""The chip-level regression, which pytest runs and which coverage and mutation measure.

It is written against the bus and the pins alone, so it runs on any netlist of the chip.
"""

from collections.abc import Callable

import numpy as np

from ...model.die import generator
from . import cases_aer, cases_bus, cases_runs
from .rig import Rig

Case = Callable[[Rig, np.random.Generator], None]

# A mutant stops at its first failure, so the quick cases that reach the most logic come first.
CASES: tuple[Case, ...] = (
    cases_bus.registers,
    cases_runs.hazards,
    cases_runs.random_networks,
    cases_bus.regions,
    cases_bus.refusals,
    cases_bus.while_busy,
    cases_bus.busy_ends_late,
    cases_runs.saturation,
    cases_runs.tables,
    cases_runs.full_capture,
    cases_runs.overflow,
    cases_runs.limits,
    cases_runs.unprimed,
    cases_runs.cycles,
    cases_bus.resets,
    cases_aer.aer_both_ways,
    cases_aer.aer_turns,
    cases_aer.aer_strays,
    cases_aer.full_export,
    cases_aer.aer_resets,
    cases_runs.long_time,
)


def run_case(rig: Rig, case: Case) -> None:
    """Run one case from reset. A `QuasichipError` means that the chip is at fault."""
    rig.restart()
    case(rig, generator(0, case.__name__))
    rig.check_pins()
