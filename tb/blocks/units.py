"""The unit array and its lanes, against the model's FSMs applied one delivery at a time."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import cocotb
import numpy as np

from quasichip.host.units import UnitCodec
from quasichip.model.fsm import FSM, GATED, SILENT, counter
from quasichip.model.network import Network, Unit
from quasichip.rtl import registers as reg
from quasichip.rtl.config import MAX_DEPTH
from quasichip.tb import stimulus
from quasichip.tb.blocks import Block
from quasichip.tb.checks import expect
from quasichip.tb.networks import random_fsm


def word(row: int, inputs: dict[int, int], port: int) -> dict[str, int]:
    """The pins of a route word that gives each lane its input, for `port` alone."""
    side = "odd" if port % 2 else "even"
    return {
        "word_valid": 1,
        "word_head_row": row,
        "word_head_upper": port // 2,
        "word_head_high": max(inputs.values(), default=0) // 2 << port % 2,
        f"word_masks_{side}": sum(1 << lane for lane in inputs),
        f"word_masks_{side}_input": sum(input_ % 2 << lane for lane, input_ in inputs.items()),
    }


async def load(array: Block, machines: Iterable[tuple[FSM, int]]) -> None:
    """Put machines, each in a state, into the first units."""
    units = [Unit(str(n), fsm, initial=state) for n, (fsm, state) in enumerate(machines)]
    codec = UnitCodec(Network(units))
    await array.write("table", dict(enumerate(codec.table_words().tolist())))
    words = codec.encode(np.arange(len(units)), np.array([unit.start for unit in units]))
    await array.write("unit", dict(enumerate(words.tolist())))


async def check(array: Block, unit: int, fsm: FSM, state: int) -> None:
    """Read a unit back, with the port that its state selects."""
    found = await array.read("unit", unit, array.timing)
    fields = reg.UNIT.fields
    port = SILENT if fields.get(found, "silent") else fields.get(found, "port")
    got = {"state": UnitCodec.decode(np.array([found]))[0], "port": port}
    expect(array.where(f"unit[{unit}]"), got, {"state": state, "port": fsm.output[state]})


@cocotb.test()
async def every_counter_walks_through_every_state(dut: Any) -> None:
    """Up to the top, past it, down to the bottom and past that: all states with both inputs."""
    array = await Block.start(dut, "array")
    lanes = array.config["lanes"]
    for lowest in range(1, MAX_DEPTH + 1, lanes):
        machines = [counter(depth) for depth in range(lowest, lowest + lanes)]
        states = [0] * lanes
        await load(array, [(fsm, 0) for fsm in machines])
        for input_, _ in product((1, 0), range(machines[-1].states)):
            await array.cycle(**word(0, dict.fromkeys(range(lanes), input_), 0))
            states = [fsm.next[s][input_] for fsm, s in zip(machines, states, strict=True)]
            # Reads are pipelined like any other operation.
            found = []
            for cycle in range(lanes + array.timing):
                await array.cycle(unit_read=cycle < lanes, unit_index=cycle % lanes)
                found += [array["unit_r_data"]] if cycle >= array.timing else []
            expect(array.where("state of unit"), UnitCodec.decode(np.array(found)), states)


@cocotb.test()
async def every_entry_of_a_table_is_followed(dut: Any) -> None:
    """The gated unit, and a random machine of the largest size."""
    array = await Block.start(dut, "array")
    rng = stimulus()
    largest = FSM(rng.integers(16, size=(16, 4)).tolist(), rng.integers(-1, 4, 16).tolist())
    machines = [GATED, largest]
    await load(array, [(fsm, 0) for fsm in machines])
    codec = UnitCodec(Network(Unit(str(n), fsm) for n, fsm in enumerate(machines)))
    for unit, fsm in enumerate(machines):
        for state, input_ in product(range(fsm.states), range(fsm.inputs)):
            (start,) = codec.encode(np.array([unit]), np.array([state])).tolist()
            await array.write("unit", {unit: start})
            await array.cycle(**word(0, {unit: input_}, 0))
            await check(array, unit, fsm, fsm.next[state][input_])
    await array.expect_read("table", 77, codec.table_words()[77])


@cocotb.test()
async def operations_in_a_row_see_each_other(dut: Any) -> None:
    """Words and lookups on every cycle, mostly to rows that are still in the pipeline."""
    array = await Block.start(dut, "array")
    rng, lanes, count = array.rng, array.config["lanes"], array.config["units"]
    tables = [GATED, *(random_fsm(stimulus()) for _ in range(7))]
    machines = [rng.choice([counter(rng.randint(1, 4)), rng.choice(tables)]) for _ in range(count)]
    states = [rng.randrange(fsm.states) for fsm in machines]
    await load(array, zip(machines, states, strict=True))

    answers: dict[int, int] = {}
    output: dict[str, int] = {}
    for _ in range(600):
        row = rng.choice([0, 0, 1, 1, 2, 3])
        if array.chance(0.3):
            unit = row * lanes + rng.randrange(lanes)
            await array.cycle(**output, lookup_valid=1, lookup_owner_unit=unit)
            answers[array.cycles + array.timing] = machines[unit].output[states[unit]]
            output = {}
        else:
            high = 2 * array.chance(0.3)
            inputs = {lane: high + array.chance(0.5) for lane in range(lanes) if array.chance(0.7)}
            inputs = {k: i for k, i in inputs.items() if i < machines[row * lanes + k].inputs}
            wanted = rng.randrange(4)
            port = rng.choice([wanted, wanted, wanted, rng.randrange(4), SILENT])
            await array.cycle(**output, **word(row, inputs, wanted))
            output = {"output_silent": port == SILENT, "output_port": wanted if port < 0 else port}
            for lane, input_ in inputs.items() if port == wanted else ():
                unit = row * lanes + lane
                states[unit] = machines[unit].next[states[unit]][input_]
        if array.cycles in answers:
            array.expect(found_silent=answers[array.cycles] == SILENT)
            if answers[array.cycles] != SILENT:
                array.expect(found_port=answers[array.cycles])
    await array.cycle(**output)
    for unit in range(count):
        await check(array, unit, machines[unit], states[unit])
