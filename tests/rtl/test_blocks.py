"""Launches each block's bench. The blocks share one top level, so that it is compiled once."""

import pytest
from amaranth.lib import data

from quasichip.rtl import observers
from quasichip.rtl.bus import BusDecoder
from quasichip.rtl.config import SMALL
from quasichip.rtl.control import Control
from quasichip.rtl.emitter import Emitter
from quasichip.rtl.export import to_verilog
from quasichip.rtl.fields import FieldArray
from quasichip.rtl.folded_bank import FoldedBank
from quasichip.rtl.gate import IN_FLIGHT, Gate
from quasichip.rtl.oscillators import OscillatorBank
from quasichip.rtl.router import Router
from quasichip.rtl.thresholds import ThresholdUnits
from quasichip.rtl.units import UnitArray
from quasichip.rtl.wheel import Wheel
from quasichip.sim.design import Design
from quasichip.sim.side_by_side import SideBySide

BENCHES = (
    "oscillators",
    "gate",
    "router",
    "units",
    "thresholds",
    "emitter",
    "observers",
    "host_side",
)


@pytest.fixture(scope="module")
def bench():
    blocks = {
        "bank": OscillatorBank(SMALL),
        "folded": FoldedBank(SMALL),
        "gate": Gate(SMALL),
        "router": Router(SMALL),
        "array": UnitArray(SMALL),
        "wheel": Wheel(SMALL),
        "fields": FieldArray(SMALL),
        "thresholds": ThresholdUnits(SMALL),
        "emitter": Emitter(SMALL),
        "counters": observers.Counters(SMALL),
        "signature": observers.Signature(SMALL),
        "queue": observers.Queue(data.StructLayout({"item": 8}), depth=SMALL.capture_depth),
        "bus": BusDecoder(SMALL),
        "control": Control(SMALL),
    }
    top = SideBySide(blocks)
    return Design("blocks", {"blocks.v": to_verilog(top, "blocks")}), top.settings(
        SMALL, queue=IN_FLIGHT
    )


@pytest.mark.cocotb(*(f"quasichip.tb.blocks.{name}" for name in BENCHES))
def test_block(simulator, bench, cocotb_test):
    design, settings = bench
    cocotb_test(simulator, design, settings=settings)
