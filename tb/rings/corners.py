"""The ring tick source at the ends of its ranges: every divisor, full counters, clear and reset."""

from collections import deque
from typing import Any

import cocotb
from cocotb.simtime import get_sim_time
from cocotb.triggers import ReadOnly, Timer

from quasichip.rtl import registers as reg
from quasichip.rtl.config import TIME_BITS
from quasichip.tb import settings
from quasichip.tb.blocks import Block
from quasichip.tb.checks import CYCLE_NS, expect
from quasichip.tb.rings.bench import COUNT, EVERYONE, members, serve, start_bank


async def reset(dut: Any, block: Block, **inputs: int) -> None:
    """Go through one cycle of reset, with these inputs, to the cycle after it."""
    await block.cycle(**inputs)
    await Timer(1, "ns")
    dut.rst.value = 1
    await dut.clk.rising_edge
    await Timer(1, "ns")
    dut.rst.value = 0
    await block.cycle()


@cocotb.test()
async def the_arbiter_forgets_requests_and_turns_at_reset(dut: Any) -> None:
    block = await Block.start(dut, "arbiter")
    fresh = await serve(block, EVERYONE)
    for _ in range(8):
        for _ in range(block.rng.randrange(1, 9)):
            await block.cycle(request=block.rng.getrandbits(COUNT), ready=block.chance(0.5))
        await reset(dut, block)
        expect(block.where("number"), await serve(block, EVERYONE), fresh)


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(shift=range(1, reg.MAX_SHIFT + 1))
async def dividers_divide_by_each_power_of_two(dut: Any, shift: int) -> None:
    """The waves come from bench.v, so that Python need not run on every cycle."""
    block = await Block.start(dut, "dividers")
    await block.cycle(racing=1, shift=shift, counting=EVERYONE)
    times = [get_sim_time("ns")]
    for _ in range(2):
        for ticks in (EVERYONE, 0):
            await dut.dividers_ticked.value_change
            await ReadOnly()
            block.expect(ticked=ticks)
        times.append(get_sim_time("ns"))
    first, second = (round((times[k + 1] - times[k]) / CYCLE_NS + 0.25) for k in (0, 1))
    expect("the cycles between ticks", second, 2 * 2**shift)
    expect(f"the first tick, after {first} cycles, is on time", 0 <= first - second <= 6, True)
    await block.cycle()


@cocotb.test()
async def the_tally_forgets_at_reset(dut: Any) -> None:
    block = await Block.start(dut, "tally")
    for mask in (EVERYONE, *(block.rng.getrandbits(COUNT) for _ in range(12))):
        for _ in range(block.timing):
            await block.cycle(i=mask)
        await reset(dut, block, i=mask)
        for _ in range(block.timing + 1):
            await block.cycle()
            block.expect(total=0)


@cocotb.test()
async def the_bank_keeps_time_only_while_it_counts(dut: Any) -> None:
    """Time carries into each of its bits and wraps, through stalls, pauses and clears."""
    block = await start_bank(dut)
    rng, timing = block.rng, settings()["timing"]
    counted = deque([0], maxlen=timing["dividers"] + timing["tally"])
    carries = [2**bit - 3 for bit in range(2, TIME_BITS + 1)]
    stamps = 0
    for time in (*carries, *(rng.getrandbits(TIME_BITS) for _ in range(12))):
        for _ in range(timing["dividers"] + timing["tally"]):
            await block.cycle(drained=1)
            block.expect(busy=any(counted))
            counted.appendleft(0)
        await block.cycle(clear=1)
        await block.cycle(set_time=1, preset=time)
        await block.cycle()
        stamp, stalled = time, 0
        for cycle in range(24):
            inputs = {
                "running": block.chance(0.9),
                "held_back": block.chance(0.05),
                "drained": block.chance(0.5),
                "clear": cycle > 16 and block.chance(0.1),
            }
            await block.cycle(ready=block.chance(0.8), **inputs)
            block.expect(stalled=stalled, busy=any(counted))
            if block["valid"]:
                block.expect(time=stamp)
                stamps += 1
            else:
                stamp = time
            time = 0 if inputs["clear"] else (time + counted[0]) % 2**TIME_BITS
            counted.appendleft(inputs["running"] and not stalled)
            stalled = inputs["held_back"] or (stalled and not inputs["drained"])
    expect(f"{stamps} time stamps are enough", stamps > 60, True)


async def rings_that_tick(block: Block, cycles: int = 100, **inputs: int) -> list[int]:
    """Run the bank, and let it come to rest."""
    seen = set()
    for cycle in range(cycles + 30):
        await block.cycle(running=cycle < cycles, ready=1, **inputs)
        seen |= {block["ring"]} if block["valid"] else set()
    return sorted(seen)


@cocotb.test()
async def the_bank_switches_one_ring_at_a_time(dut: Any) -> None:
    """Only PHASE's enable bit counts, and PHASE and PERIOD read 0."""
    block = await start_bank(dut, 0)
    alive = sum(1 << k for k, period in enumerate(settings()["periods_ns"]) if period)
    enable, enabled = reg.PHASE.fields.pack(enable=1), 0
    for ring in (*block.rng.sample(range(COUNT), COUNT), *block.rng.sample(range(COUNT), COUNT)):
        enabled ^= 1 << ring
        word = block.rng.getrandbits(32) & ~enable | enable * (enabled >> ring & 1)
        await block.write("phase", {ring: word})
        await block.cycle(phase_index=ring, phase_w_data=~word % 2**32)
        block.expect(enable=enabled, r_data=0)
        if enabled.bit_count() in (2, COUNT):
            expect(block.where("ring"), await rings_that_tick(block), members(enabled & alive))
    await block.write("phase", dict.fromkeys(range(COUNT), enable))
    await reset(dut, block)
    block.expect(enable=0)


@cocotb.test()
async def the_bank_passes_its_shift_to_the_dividers(dut: Any) -> None:
    block = await start_bank(dut)
    expect(block.where("ring"), await rings_that_tick(block, shift=15), [])


@cocotb.test()
@cocotb.parametrize(by=["clear", "reset"])
async def the_bank_stops_counting_losses_at_the_top_and_forgets_all(dut: Any, by: str) -> None:
    block = await start_bank(dut)
    await block.cycle(set_lost=1, preset=2**32 - 3)
    for _ in range(200):
        await block.cycle(running=1)
    block.expect(lost=2**32 - 1, valid=1)
    if by == "reset":
        await block.cycle(running=1, held_back=1)
        await reset(dut, block, running=1)
        block.expect(busy=0, stalled=0)
    else:
        for _ in range(20):
            await block.cycle()
        await block.cycle(clear=1)
    for _ in range(20):
        await block.cycle(ready=1)
        block.expect(lost=0, valid=0)
    await block.write("phase", dict.fromkeys(range(COUNT), reg.PHASE.fields.pack(enable=1)))
    start = block.cycles
    while not block["valid"] and block.cycles < start + 100:
        await block.cycle(running=1)
    expect("time starts from 0", 0 < block["time"] < block.cycles - start, True)
