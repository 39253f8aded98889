"""The RTL: its counted cycles, and how fast each simulator runs it."""

from typing import cast

import numpy as np

from quasichip.experiments.paper.rbm_network import sample_times
from quasichip.host.driver import Driver
from quasichip.model.backend import Backend
from quasichip.model.reference import Reference
from quasichip.speed.measuring import (
    Effort,
    Entrant,
    Figures,
    Rates,
    Recording,
    race,
    require_equal,
)

NATIVE, COCOTB = "native", "verilator"


def measure_rtl(chips: dict[str, Backend], golden: Recording, plan: Effort) -> Figures:
    """Run a workload on each simulated chip. The repeats follow each other after one load."""

    def entrant(name: str, chip: Backend) -> Entrant:
        chip.load(golden.network)
        return Entrant(
            plan.rtl_ticks,
            lambda: chip.run(ticks=plan.rtl_ticks),
            check=lambda: require_equal(
                f"the signature on {name}", chip.signature, golden.signatures[chip.ticks]
            ),
        )

    rates = race({name: entrant(name, chip) for name, chip in chips.items()}, plan.repeats)
    ticks, cycles = plan.repeats * plan.rtl_ticks, cast(Driver, chips[NATIVE]).cycles
    return {
        "rates": rates,
        "cycles_per_tick": cycles / ticks,
        "deliveries_per_cycle": int(golden.deliveries[ticks]) / cycles,
    }


def measure_sampling(chips: dict[str, Backend], golden: Recording, plan: Effort) -> Rates:
    """Stop for the units' values by the paper's rule, so that talking to the host counts."""
    network, ticks = golden.network, plan.rtl_ticks // 4
    # No sample takes fewer ticks than there are oscillators.
    times = sample_times(network, ticks // len(network.oscillators))
    stops = golden.times.searchsorted(times)
    reference, expected = Reference(network), []
    for stretch in np.diff(stops, prepend=0):
        reference.run(stretch)
        expected.append(list(reference.value))

    def entrant(name: str, chip: Backend) -> Entrant:
        return Entrant(
            int(stops[-1]),
            lambda: require_equal(f"a sample on {name}", chip.sample(times=times), expected),
            lambda: chip.load(network),
        )

    return race({name: entrant(name, chip) for name, chip in chips.items()}, plan.repeats)
