"""The RTL: its counted cycles, and how fast each simulator runs it."""

from typing import cast

from ...host.driver import Driver
from ...model.backend import Backend
from .measuring import Entrant, Figures, Golden, Plan, race, require_equal

NATIVE, COCOTB = "native", "verilator"


def measure_rtl(chips: dict[str, Backend], golden: Golden, plan: Plan) -> Figures:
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
