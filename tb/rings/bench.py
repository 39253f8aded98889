"""The benches of the arbiter, the dividers, the tally, the ring bank and the rings themselves."""

from collections import Counter
from itertools import combinations, pairwise
from typing import Any

import cocotb
import numpy as np
from cocotb.simtime import get_sim_time
from cocotb.triggers import Timer

from quasichip.rtl import registers as reg
from quasichip.tb import settings
from quasichip.tb.blocks import Block
from quasichip.tb.checks import expect

COUNT = 8
EVERYONE = 2**COUNT - 1


def members(mask: int) -> list[int]:
    """The numbers of a mask's set bits."""
    return [k for k in range(COUNT) if mask >> k & 1]


async def serve(block: Block, request: int) -> list[int]:
    """Raise requests at once, and return their numbers as they leave."""
    order: list[int] = []
    for _ in range(block.timing + 2 * request.bit_count()):
        await block.cycle(request=request, ready=1)
        request &= ~block["grant"]
        order += [block["number"]] if block["valid"] else []
    return order


@cocotb.test()
async def a_lone_request_leaves_after_the_latency(dut: Any) -> None:
    block = await Block.start(dut, "arbiter")
    for client in range(COUNT):
        await block.cycle(request=1 << client, ready=1)
        block.expect(grant=1 << client)
        for _ in range(block.timing):
            block.expect(valid=0)
            await block.cycle(ready=1)
        block.expect(valid=1, number=client)


@cocotb.test()
async def every_pair_wins_its_ties_in_turn(dut: Any) -> None:
    block = await Block.start(dut, "arbiter")
    for a, b in combinations(range(COUNT), 2):
        orders = [await serve(block, 1 << a | 1 << b) for _ in range(2)]
        expect(block.where("number in two ties"), sorted(orders), [[a, b], [b, a]])


@cocotb.test()
@cocotb.parametrize(asking=[0.05, 1.0], ready=[0.3, 1.0])
async def each_request_leaves_once_and_soon(dut: Any, asking: float, ready: float) -> None:
    block = await Block.start(dut, "arbiter")
    raised: list[list[int]] = [[] for _ in range(COUNT)]
    order: list[int] = []
    request, waiting = 0, None
    for cycle in range(800):
        for client in members(EVERYONE & ~request):
            if cycle < 600 and block.chance(asking):
                request |= 1 << client
                raised[client].append(len(order))
        taking = block.chance(ready)
        await block.cycle(request=request, ready=taking)
        block.expect(grant=block["grant"] & request)
        request &= ~block["grant"]
        offered = block["number"] if block["valid"] else None
        if waiting is not None:
            block.expect(valid=1, number=waiting)
        waiting = None if taking else offered
        if taking and offered is not None:
            order.append(offered)
            assert len(order) - raised[offered].pop(0) <= settings()["bound"]
    assert not any(raised)
    assert len(set(order)) == COUNT
    if asking == 1:
        assert np.ptp(np.bincount(order)) <= 1
        assert ready < 1 or len(order) >= 600 // 2


@cocotb.test()
@cocotb.parametrize(shift=[0, 1, 3])
async def dividers_count_rises_and_keep_their_place(dut: Any, shift: int) -> None:
    block = await Block.start(dut, "dividers")
    rises: Counter[int] = Counter()
    waves, due, ticks = [0] * (block.timing - 1), 0, 0
    counted = 0
    for _ in range(500):
        counting = block.rng.getrandbits(COUNT) | block.rng.getrandbits(COUNT)
        waves.append(block.rng.getrandbits(COUNT))
        await block.cycle(wave=waves[-1], shift=shift, counting=counting)
        block.expect(tick=due)
        ticks += due.bit_count()
        rises.update(members(counted))
        due = sum(1 << k for k in members(counted) if rises[k] % 2**shift == 0)
        counted = waves[1 - block.timing] & ~waves[-block.timing] & counting
    assert ticks > 500 / 2**shift


@cocotb.test()
async def too_large_a_shift_divides_by_the_most(dut: Any) -> None:
    block = await Block.start(dut, "dividers")
    ticked = []
    for cycle in range(2 * 2**reg.MAX_SHIFT + block.timing):
        await block.cycle(wave=cycle % 2, shift=15, counting=1)
        ticked += [cycle] if block["tick"] else []
    expect("the cycle of tick", ticked, [2 * 2**reg.MAX_SHIFT - 1 + block.timing])


@cocotb.test()
async def the_tally_counts_every_mask_and_stops_at_its_top(dut: Any) -> None:
    block = await Block.start(dut, "tally")
    totals = [0] * block.timing
    for mask in [*range(EVERYONE + 1), *[EVERYONE] * 2 * block.timing]:
        await block.cycle(i=mask)
        block.expect(total=min(totals[-block.timing], 2 ** len(dut.tally_total) - 1))
        totals.append(totals[-1] + mask.bit_count())
    assert totals[-block.timing - 1] > block["total"]


async def start_bank(dut: Any, rings: int = EVERYONE) -> Block:
    """Reset the bank, and enable the rings of a mask."""
    block = await Block.start(dut, "bank")
    words = {k: reg.PHASE.fields.pack(enable=rings >> k & 1) for k in range(COUNT)}
    await block.write("phase", words)
    await block.cycle()
    return block


@cocotb.test()
@cocotb.parametrize(ready=[1.0, 0.05])
async def every_rise_in_a_run_is_served_or_counted_as_lost(dut: Any, ready: float) -> None:
    block = await start_bank(dut)
    sampled = [0]

    async def sample() -> None:
        while True:
            await dut.clk.rising_edge
            sampled.append(block["wave"])

    cocotb.start_soon(sample())
    times, rises, waiting = [], 0, None
    for cycle in range(1600):
        running = cycle % 500 >= 100 and cycle < 1500
        taking = block.chance(ready) or cycle >= 1500
        await block.cycle(running=running, ready=taking)
        rises += (sampled[-1] & ~sampled[-2]).bit_count() if running else 0
        offered = (block["ring"], block["time"]) if block["valid"] else None
        if waiting is not None:
            block.expect(valid=1, ring=waiting[0], time=waiting[1])
        waiting = None if taking else offered
        times += [offered[1]] if taking and offered else []
    block.expect(busy=0)
    block.expect(lost=rises - len(times))
    assert rises > 250
    assert (block["lost"] > 0) == (ready < 1)
    # The time has stood still between the runs.
    expect("the time of tick", times, sorted(times))
    assert 1150 < times[-1] <= 1200
    await block.cycle(clear=1)
    await block.cycle()
    block.expect(lost=0)


@cocotb.test()
async def a_full_queue_stalls_the_dividers_until_it_is_empty(dut: Any) -> None:
    block = await start_bank(dut)
    await block.cycle(running=1, held_back=1)
    for drained, ticks in ((0, False), (1, True)):
        offers = []
        for _ in range(200):
            await block.cycle(running=1, ready=1, drained=drained)
            offers.append(block["valid"])
        assert (any(offers[20:]), not block["stalled"]) == (ticks, ticks)
    block.expect(lost=0)


async def rise_times(wave: Any, nanoseconds: int) -> list[list[float]]:
    """When each bit of `wave` rises in the time to come, in ns."""
    times: list[list[float]] = [[] for _ in range(len(wave))]

    async def watch() -> None:
        while True:
            before = int(wave.value)
            await wave.value_change
            for ring in members(int(wave.value) & ~before):
                times[ring].append(get_sim_time("ns"))

    watcher = cocotb.start_soon(watch())
    await Timer(nanoseconds, "ns")
    watcher.cancel()
    return times


@cocotb.test()
async def simulated_rings_have_their_dies_periods_and_jitter(dut: Any) -> None:
    off = 2
    await start_bank(dut, EVERYONE & ~(1 << off))
    await Timer(1000, "ns")
    times = await rise_times(dut.bank_wave, 60_000)
    jitter, errors = settings()["jitter"], []
    for ring, period in enumerate(settings()["periods_ns"]):
        assert bool(times[ring]) == (ring != off and period > 0)
        if times[ring]:
            errors.append(np.diff(times[ring]) / period - 1)
            assert abs(errors[-1].mean()) < 4 * jitter / np.sqrt(len(errors[-1]))
    pooled = np.concatenate(errors)
    assert abs(pooled.std() / jitter - 1) < 4 / np.sqrt(2 * len(pooled))


@cocotb.test()
@cocotb.parametrize(family=["ecp5", "ice40"])
async def rings_of_luts_oscillate_while_enabled(dut: Any, family: str) -> None:
    enable, wave = (getattr(dut, f"{family}_{pin}") for pin in ("enable", "wave"))
    for mask in (0b11, 0b10, 0b00):
        enable.value = mask
        await Timer(100, "ns")
        for ring, times in enumerate(await rise_times(wave, 3000)):
            periods = {round(b - a, 3) for a, b in pairwise(times)}
            assert periods == ({settings()["lut_delays"][ring]} if mask >> ring & 1 else set())
