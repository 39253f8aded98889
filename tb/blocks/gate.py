"""The gate: time is widened, limits are kept, and ticks and external events take turns."""

from itertools import accumulate
from typing import Any

import cocotb

from quasichip.tb.blocks import Block
from quasichip.tb.checks import expect

NEVER = 2**63 - 1


async def offer(
    gate: Block, times: list[int], externals: list[int], cycles: int, **held: int
) -> list[tuple[str, int]]:
    """Offer ticks and external events as fast as they go. Returns what came out."""
    out = []
    for _ in range(cycles):
        await gate.cycle(
            **{"open": 1, "export_room": 1, "until": NEVER, "o_ready": gate.chance(0.7), **held},
            i_valid=bool(times),
            i_payload_time=times[0] % 2**31 if times else 0,
            external_valid=bool(externals),
            external_payload_oscillator=externals[0] if externals else 0,
        )
        if gate["o_valid"] and gate["o_ready"]:
            if gate["o_payload_external"]:
                out.append(("external", gate["o_payload_oscillator"]))
            else:
                gate.expect(o_payload_time=gate["time"] % 2**32)
                out.append(("tick", gate["time"]))
        for queue, port in ((times, "i"), (externals, "external")):
            if queue and gate[f"{port}_ready"]:
                queue.pop(0)
    return out


@cocotb.test()
async def time_is_widened_and_a_run_ends_before_its_limit(dut: Any) -> None:
    """The tick at `until` is kept for the next run."""
    gate = await Block.start(dut, "gate")
    gaps = [0, 1, 2**30, 2**30 - 1] * 10
    gate.rng.shuffle(gaps)
    times = list(accumulate(gaps))
    limit = times[30]
    early = [("tick", time) for time in times if time < limit]
    waiting = list(times)
    expect("gate.o", await offer(gate, waiting, [], 150, until=limit), early)
    gate.expect(finished=1)
    expect(
        "gate.o",
        await offer(gate, waiting, [], 80),
        [("tick", time) for time in times[len(early) :]],
    )


@cocotb.test()
async def ticks_and_external_events_take_turns(dut: Any) -> None:
    """Neither can starve the other."""
    gate = await Block.start(dut, "gate")
    kinds = [kind for kind, _ in await offer(gate, list(range(10)), list(range(10)), 100)]
    expect("the kind of gate.o", kinds, ["external", "tick"] * 10)


@cocotb.test()
async def each_condition_holds_back_what_it_should(dut: Any) -> None:
    """A closed gate stops all; a full AER out or a spent budget stops only ticks."""
    gate = await Block.start(dut, "gate")
    times, externals = [7], [3]
    expect("gate.o", await offer(gate, times, externals, 20, open=0), [])
    expect("gate.o", await offer(gate, times, externals, 20, export_room=0), [("external", 3)])
    expect("gate.o", await offer(gate, times, externals, 20, spent=1), [])
    gate.expect(finished=1)
    expect("gate.o", await offer(gate, times, externals, 20), [("tick", 7)])
