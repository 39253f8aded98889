# amaranth: UnusedElaboratable=no
"""Launches the benches of the ring tick source's blocks."""

import pytest
from amaranth.back import verilog

from quasichip.model.die import Die
from quasichip.rtl.arbiter import Arbiter
from quasichip.rtl.chip import Chip
from quasichip.rtl.config import RING, SMALL, Config
from quasichip.rtl.export import to_verilog
from quasichip.rtl.ring_cells import FAMILIES, LutRings, Rings
from quasichip.rtl.rings import Dividers, RingBank, Tally
from quasichip.sim.design import Design, bench_source
from quasichip.sim.ring_die import RingDie
from quasichip.sim.simulators import run_bench

COUNT = 8
INPUTS = {
    "arbiter": ["request", "ready"],
    "dividers": ["wave", "shift", "counting"],
    "tally": ["i"],
    "bank": [
        *("running", "held_back", "drained", "clear", "ready"),
        *("phase_write", "phase_index", "phase_w_data"),
    ],
}


@pytest.fixture(scope="module")
def bench():
    config = Config(units=COUNT, oscillators=COUNT, lanes=2, tick_source="ring")
    blocks = {
        "arbiter": Arbiter(COUNT),
        "dividers": Dividers(COUNT),
        "tally": Tally(COUNT, width=10),
        "bank": RingBank(config, Rings(COUNT)),
    }
    sources = {name: bench_source(f"rings/{name}") for name in ("bench.v", "rings.v")}
    sources |= {f"{name}.v": to_verilog(block, name) for name, block in blocks.items()}
    for family in FAMILIES:
        # The prescalers have no reset, so these keep their initial values.
        luts = LutRings(2, family=family, clock_hz=1)
        sources[f"{family}.v"] = verilog.convert(luts, name=family, emit_src=False)
    settings = {
        "config": {},
        "inputs": INPUTS,
        "timing": {name: getattr(block, "latency", 0) for name, block in blocks.items()},
        "bound": blocks["arbiter"].bound,
        "lut_delays": [2 * luts.length(ring) * 2**luts.prescale for ring in range(2)],
    }
    return Design("ring_bench", sources), settings


def test_the_blocks(simulator, bench, waves, tmp_path):
    design, settings = bench
    die = RingDie.of(Die.uniform(oscillators=COUNT), jitter=0.02)
    die.delays[5] = 0
    table = tmp_path / "a die.hex"
    table.write_text(die.table(COUNT))
    periods = die.periods * die.clock_hz(COUNT) * 10
    ran = run_bench(
        simulator,
        design,
        "quasichip.tb.rings.bench",
        settings={**settings, "periods_ns": periods.tolist(), "jitter": die.jitter},
        arguments=[f"+rings={table}"],
        waves=waves,
    )
    assert ran == 17


def test_parts_that_do_not_go_together_are_refused():
    for build, message in (
        (lambda: Arbiter(12), "power of two"),
        (lambda: LutRings(2, family="xc7", clock_hz=1), "family must be"),
        (lambda: RingBank(RING, Rings(64)), "needs 128 rings, not 64"),
        (lambda: Chip(SMALL, rings=Rings(16)), "has no rings"),
    ):
        with pytest.raises(ValueError, match=message):
            build()
