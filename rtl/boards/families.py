"""What differs between families of FPGA: the PLL, the pads' settings and the tools' words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from amaranth import Instance, Module, Signal, Value
from amaranth.lib import io

Dividers = tuple[int, int, int]
"""A PLL's reference, feedback and output dividers."""


@dataclass(frozen=True, kw_only=True)
class Family:
    """`clocks(crystal)` has the dividers for each whole number of MHz that the PLL can make.

    `pll(m, pin, dividers, clock)` adds the PLL, and returns whether it is locked.
    `resources` has our word for each of nextpnr's kinds of cell that is worth reporting.
    """

    clocks: Callable[[int], dict[int, Dividers]]
    pll: Callable[[Module, io.SingleEndedPort, Dividers, Signal], Value]
    pad: Mapping[str, str | int]
    pull_up: Mapping[str, str | int]
    packed_suffix: str
    resources: Mapping[str, str]


def _whole(options: list[tuple[Fraction, Dividers]]) -> dict[int, Dividers]:
    return {int(mhz): dividers for mhz, dividers in reversed(options) if mhz.denominator == 1}


def _ecp5_clocks(crystal: int) -> dict[int, Dividers]:
    # The phase detector needs 3.125 MHz or more, and the VCO is best near 600.
    return _whole(
        [
            (mhz, (reference, feedback, round(600 / mhz)))
            for reference in range(1, int(crystal / 3.125) + 1)
            for feedback in range(1, 81)
            if 20 <= (mhz := Fraction(crystal * feedback, reference)) <= 300
        ]
    )


def _ecp5_pll(m: Module, pin: io.SingleEndedPort, dividers: Dividers, clock: Signal) -> Value:
    reference, feedback, output = dividers
    locked = Signal()
    m.submodules.crystal = crystal = io.Buffer("i", pin)
    unused = ("RST", "STDBY", "PHASESEL0", "PHASESEL1", "PLLWAKESYNC", "ENCLKOP")
    m.submodules.pll = Instance(
        "EHXPLLL",
        *(("i", name, 0) for name in unused),
        *(("i", name, 1) for name in ("PHASEDIR", "PHASESTEP", "PHASELOADREG")),
        # The loop filter that Project Trellis's ecppll chooses.
        a_ICP_CURRENT="12",
        a_LPF_RESISTOR="8",
        a_MFG_ENABLE_FILTEROPAMP="1",
        a_MFG_GMCREF_SEL="2",
        p_CLKI_DIV=reference,
        p_CLKFB_DIV=feedback,
        p_CLKOP_DIV=output,
        p_CLKOP_CPHASE=(output - 1) // 2,
        p_CLKOP_ENABLE="ENABLED",
        p_FEEDBK_PATH="CLKOP",
        i_CLKI=crystal.i,
        i_CLKFB=clock,
        o_CLKOP=clock,
        o_LOCK=locked,
    )
    return locked


def _ice40_clocks(crystal: int) -> dict[int, Dividers]:
    # The reference is not divided, which suits crystals of 10 to 17 MHz.
    return _whole(
        [
            (Fraction(crystal * feedback, output), (1, feedback, output))
            for feedback in range(1, 129)
            for output in (4, 8, 16, 32)
            if 10 <= crystal < 17 and 533 <= crystal * feedback <= 1066
        ]
    )


def _ice40_pll(m: Module, pin: io.SingleEndedPort, dividers: Dividers, clock: Signal) -> Value:
    reference, feedback, output = dividers
    locked = Signal()
    m.submodules.pll = Instance(
        "SB_PLL40_PAD",
        p_FEEDBACK_PATH="SIMPLE",
        p_FILTER_RANGE=1,
        p_DIVR=reference - 1,
        p_DIVF=feedback - 1,
        p_DIVQ=output.bit_length() - 1,
        i_PACKAGEPIN=pin.io,
        i_RESETB=1,
        i_BYPASS=0,
        o_PLLOUTGLOBAL=clock,
        o_LOCK=locked,
    )
    return locked


FAMILIES = {
    "ecp5": Family(
        clocks=_ecp5_clocks,
        pll=_ecp5_pll,
        pad={"IO_TYPE": "LVCMOS33", "DRIVE": "4"},
        pull_up={"IO_TYPE": "LVCMOS33", "PULLMODE": "UP"},
        packed_suffix=".bit",
        resources={"TRELLIS_COMB": "LUTs", "TRELLIS_FF": "flip-flops", "DP16KD": "block RAMs"},
    ),
    "ice40": Family(
        clocks=_ice40_clocks,
        pll=_ice40_pll,
        pad={"IO_STANDARD": "SB_LVCMOS"},
        pull_up={"IO_STANDARD": "SB_LVCMOS", "PULLUP": 1},
        packed_suffix=".bin",
        resources={
            "ICESTORM_LC": "logic cells",
            "ICESTORM_RAM": "block RAMs",
            "ICESTORM_SPRAM": "SPRAMs",
        },
    ),
}
