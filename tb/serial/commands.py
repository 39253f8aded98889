"""The bench of version 2 of the serial protocol: asking for it, waiting, and packed values."""

from typing import Any

import cocotb

from quasichip.rtl import registers as reg
from quasichip.rtl.protocol import (
    ANSWER_WORDS,
    BATCH_VERSION,
    COMMANDS,
    UPGRADE,
    WAIT,
    Outcome,
)
from quasichip.tb import settings, stimulus
from quasichip.tb.checks import expect
from quasichip.tb.serial.bench import Bench, answer, expect_answers, header, read, write

STATUS, VALUE = reg.STATUS.address, reg.VALUE.address
BUSY = reg.STATUS.fields.pack(busy=1)
IDLE = 2**32 - 1 - BUSY


async def upgraded(dut: Any) -> Bench:
    """A bridge in a session of version 2, whose next request has sequence 1."""
    bench = await Bench.start(dut)
    opening = header(0, session=1, opens=1)
    expect_answers(await bench.ask(opening, UPGRADE), [answer(opening, [], 0, version=2)])
    return bench


async def expect_answer(
    bench: Bench,
    sequence: int,
    request: list[int],
    words: list[int],
    made: int,
    outcome: Outcome = Outcome.DONE,
) -> None:
    """Send a request in the session of `upgraded`, and check its answer."""
    first = header(sequence, session=1)
    expected = answer(first, words, made, outcome, version=BATCH_VERSION)
    expect_answers(await bench.ask(first, *request), [expected])


@cocotb.test()
async def only_a_session_that_opened_with_the_upgrade_has_commands(dut: Any) -> None:
    bench = await Bench.start(dut)
    got = await bench.ask(header(255), UPGRADE, 5, read(COMMANDS), WAIT)
    expect_answers(got, [answer(header(255), [5, WAIT], 3)])
    bench.expect_made([(COMMANDS, 5), (COMMANDS, None), (WAIT, None)])

    # A host of version 1 refuses any other number, whoever used the board before it.
    for sequence, (opens, outcome) in enumerate([(1, Outcome.DONE), (0, Outcome.NO_SESSION)]):
        await bench.ask(header(9, session=1, opens=1), UPGRADE)
        other = header(sequence, session=2, opens=opens)
        expect_answers(await bench.ask(other), [answer(other, [], 0, outcome)])


@cocotb.test()
async def other_bursts_of_an_upgraded_session_are_as_before(dut: Any) -> None:
    bench = await upgraded(dut)
    nearly = [COMMANDS ^ 1 << bit for bit in range(16, 24)]
    await expect_answer(bench, 1, [*write(COMMANDS, 7), *map(read, nearly)], nearly, 9)
    bench.expect_made([(COMMANDS, 7), *((address, None) for address in nearly)])


@cocotb.test()
async def a_wait_holds_back_what_follows_until_the_chip_is_idle(dut: Any) -> None:
    bench = await upgraded(dut)
    bench.scripted[STATUS] = [BUSY, BUSY, BUSY, IDLE, IDLE]
    request = [read(3), WAIT, *write(1, 10), WAIT, read(4)]
    for _ in range(2):
        await expect_answer(bench, 1, request, [3, 4], 5)
    bench.expect_made([(3, None), *[(STATUS, None)] * 4, (1, 10), (STATUS, None), (4, None)])


@cocotb.test()
async def a_wait_runs_out_and_the_next_request_waits_afresh(dut: Any) -> None:
    bench = await upgraded(dut)
    patience = int(settings()["patience"])
    for sequence in (1, 2):
        bench.made.clear()
        bench.scripted[STATUS] = [BUSY] * patience
        await expect_answer(bench, sequence, [read(3), WAIT, read(4)], [3], 1, Outcome.BUSY)
        # With this bus, a poll takes five and a half cycles on average.
        polls = bench.made[1:]
        expect("the accesses after the first", set(polls) == {(STATUS, None)}, True)
        expect("it waited for its patience", 0.8 < 5.5 * len(polls) / patience < 1.1, True)


@cocotb.test()
@cocotb.parametrize(count=[1, 31, 32, 33, 128])
async def values_come_32_to_a_word(dut: Any, count: int) -> None:
    bench = await upgraded(dut)
    first = 0x3F7F
    words = stimulus().integers(2**32, size=count).tolist()
    bench.scripted = {VALUE + first + k: [word] for k, word in enumerate(words)}
    number = int("".join(str(word & 1) for word in words), 2)
    packed = [number >> shift & 2**32 - 1 for shift in reversed(range(0, count, 32))]
    request = [read(0xFEDCBA), read(COMMANDS + first, count), read(2)]
    await expect_answer(bench, 1, request, [0xFEDCBA, *packed, 2], count + 2)
    bench.expect_made([(address, None) for address in (0xFEDCBA, *bench.scripted, 2)])


@cocotb.test()
async def a_refusal_ends_a_command(dut: Any) -> None:
    bench = await upgraded(dut)
    bench.forbidden = {VALUE + 40, STATUS}
    await expect_answer(bench, 1, [read(COMMANDS, 64)], [0x55555555], 40, Outcome.REFUSED)
    await expect_answer(bench, 2, [WAIT, read(1)], [], 0, Outcome.REFUSED)


@cocotb.test()
async def a_full_answer_has_room_for_a_wait_but_for_no_value(dut: Any) -> None:
    bench = await upgraded(dut)
    bench.scripted[STATUS] = [IDLE]
    plain = ANSWER_WORDS - 1
    request = [read(100, 128), read(228, plain - 128), read(COMMANDS, 32), WAIT, read(COMMANDS)]
    words = [*range(100, 100 + plain), 0x55555555]
    await expect_answer(bench, 1, request, words, plain + 33, Outcome.MALFORMED)
