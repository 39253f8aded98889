"""Launches each block's bench. The blocks share one top level, so that it is compiled once."""

from dataclasses import asdict, replace

import pytest
from amaranth import Module
from amaranth.lib import data, wiring

from quasichip.rtl import observers
from quasichip.rtl.bus import BusDecoder
from quasichip.rtl.config import SMALL
from quasichip.rtl.control import Control
from quasichip.rtl.emitter import Emitter
from quasichip.rtl.export import to_verilog
from quasichip.rtl.gate import IN_FLIGHT, Gate
from quasichip.rtl.oscillators import OscillatorBank
from quasichip.rtl.router import Router
from quasichip.rtl.units import UnitArray
from quasichip.sim.design import Design
from quasichip.sim.simulators import run_bench

BENCHES = {
    "oscillators": 10,
    "gate": 3,
    "router": 2,
    "units": 3,
    "emitter": 1,
    "observers": 4,
    "host_side": 7,
}


def leaves(name, value):
    """A port's fields, with their pin names."""
    if isinstance(value, data.View):
        for field, _ in value.shape():
            yield from leaves(f"{name}_{field}", value[field])
    else:
        yield name, value


class SideBySide(wiring.Component):
    def __init__(self, blocks):
        self.blocks = blocks
        self.pins = {
            (name, pin): (member.flow, value)
            for name, block in blocks.items()
            for path, member, port in block.signature.flatten(block)
            for pin, value in leaves("_".join(path), port)
        }
        super().__init__({"_".join(key): flow(len(v)) for key, (flow, v) in self.pins.items()})

    def elaborate(self, platform):
        m = Module()
        for name, block in self.blocks.items():
            m.submodules[name] = block
        for key, (flow, value) in self.pins.items():
            pin = getattr(self, "_".join(key))
            m.d.comb += value.eq(pin) if flow == wiring.In else pin.eq(value)
        return m


@pytest.fixture(scope="module")
def bench():
    blocks = {
        "bank": OscillatorBank(SMALL),
        "folded": OscillatorBank(replace(SMALL, tick_source="folded")),
        "gate": Gate(SMALL),
        "router": Router(SMALL),
        "array": UnitArray(SMALL),
        "emitter": Emitter(SMALL),
        "counters": observers.Counters(SMALL),
        "signature": observers.Signature(SMALL),
        "queue": observers.Queue(data.StructLayout({"item": 8}), depth=SMALL.capture_depth),
        "bus": BusDecoder(SMALL),
        "control": Control(SMALL),
    }
    top = SideBySide(blocks)
    timing = {n: getattr(b, "latency", getattr(b, "interval", 0)) for n, b in blocks.items()}
    settings = {
        "config": asdict(SMALL),
        "timing": timing | {"queue": IN_FLIGHT},
        "inputs": {
            name: [
                pin for (n, pin), (flow, _) in top.pins.items() if (n, flow) == (name, wiring.In)
            ]
            for name in blocks
        },
    }
    return Design("blocks", {"blocks.v": to_verilog(top, "blocks")}), settings


@pytest.mark.parametrize("name", BENCHES)
def test_block(simulator, bench, name, waves):
    design, settings = bench
    module = f"quasichip.tb.blocks.{name}"
    assert run_bench(simulator, design, module, settings=settings, waves=waves) == BENCHES[name]
