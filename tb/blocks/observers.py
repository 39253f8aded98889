"""The counters, the signature and the queues."""

import struct
import zlib
from collections import Counter, deque
from typing import Any

import cocotb

from quasichip.tb.blocks import Block


async def until_idle(counters: Block) -> None:
    """Wait for the last event to be written."""
    await counters.cycle()
    while counters["busy"]:
        await counters.cycle()


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def events_are_counted_and_a_wrap_is_flagged(dut: Any) -> None:
    """Silent outcomes are not counted. Each spacing takes another way through the pipeline."""
    counters = await Block.start(dut, "counters")
    await counters.write("count", dict.fromkeys(range(8), 0))
    tally: Counter[int] = Counter()
    for _ in range(300):
        index, silent = counters.rng.choice([0, 0, 1, 6, 7]), counters.chance(0.2)
        unit, port = divmod(index, 4)
        await counters.cycle(
            i_valid=1, i_owner_unit=unit, i_output_port=port, i_output_silent=silent
        )
        for _ in range(counters.rng.choice([1, 1, 2, 2, 3, 4])):
            await counters.cycle()
        tally[index] += not silent
    await until_idle(counters)
    for index in range(8):
        await counters.expect_read("count", index, tally[index])

    await counters.write("count", {0: 2**32 - 2})
    for count, overflow in ((2**32 - 1, 0), (0, 1), (1, 1)):
        await counters.cycle(i_valid=1)
        await until_idle(counters)
        counters.expect(overflow=overflow)
        await counters.expect_read("count", 0, count)
    await counters.cycle(clear=1)
    await counters.cycle()
    counters.expect(overflow=0)


@cocotb.test()
async def the_signature_is_zlibs_crc(dut: Any) -> None:
    """Over the events alone."""
    signature = await Block.start(dut, "signature")
    rng, crc = signature.rng, 0
    for _ in range(200):
        time, number = rng.getrandbits(32), rng.randrange(signature.config["oscillators"])
        port, valid, silent = rng.randrange(4), signature.chance(0.8), signature.chance(0.2)
        await signature.cycle(
            i_valid=valid,
            i_tick_time=time,
            i_tick_oscillator=number,
            i_output_port=port,
            i_output_silent=silent,
        )
        signature.expect(value=crc)
        for _ in range(signature.timing - 1):
            await signature.cycle()
        if valid and not silent:
            crc = zlib.crc32(struct.pack("<II", time, number << 8 | port), crc)


@cocotb.test()
@cocotb.parametrize(readiness=[1.0, 0.1])
async def a_queue_takes_all_that_was_in_flight(dut: Any, readiness: float) -> None:
    """Items keep arriving for a while after `room` falls, and none is lost."""
    queue = await Block.start(dut, "queue")
    in_flight: deque[int | None] = deque([None] * (queue.timing - 1))
    sent = received = fullest = 0
    while received < 60:
        arriving = in_flight.popleft()
        await queue.cycle(
            push=arriving is not None, pushed_item=arriving or 0, o_ready=queue.chance(readiness)
        )
        in_flight.append(sent if queue["room"] else None)
        sent += queue["room"]
        fullest = max(fullest, queue["level"])
        if queue["o_valid"] and queue["o_ready"]:
            queue.expect(o_payload_item=received)
            received += 1
    assert fullest >= queue.config["capture_depth"] or readiness == 1, "the queue never filled"


@cocotb.test()
async def pending_ticks_take_up_room(dut: Any) -> None:
    """As if they were in the queue already."""
    queue = await Block.start(dut, "queue")
    await queue.cycle(push=1)
    spare = queue.config["capture_depth"] - queue.timing - 1
    for pending, room in ((spare, 1), (spare + 1, 0), (32, 0), (0, 1)):
        await queue.cycle(pending=pending)
        await queue.cycle(pending=pending)
        queue.expect(room=room, level=1)
