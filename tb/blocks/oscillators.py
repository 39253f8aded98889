"""The oscillator bank, in both forms, against a sorted list of ticks."""

from typing import Any

import cocotb

from quasichip.model.network import MAX_PERIOD
from quasichip.rtl import registers as reg
from quasichip.tb.blocks import Block
from quasichip.tb.checks import expect

WRAP = 2**31
TIMINGS = {
    "ties": ((1, 2, 3, 5), (0, 1, 2, 7)),
    "wrapping": ((MAX_PERIOD, MAX_PERIOD - 1, 2**29 + 12345), (0, 1, MAX_PERIOD - 1, 987654321)),
}


async def primed(bank: Block, oscillators: dict[int, tuple[int, int]]) -> None:
    """Load a (period, phase) for some oscillators, switch the others off, and prime."""
    everyone = range(bank.config["oscillators"])
    pack = reg.PHASE.fields.pack
    await bank.write("period", {n: oscillators.get(n, (1, 0))[0] for n in everyone})
    phases = {n: pack(time=phase, enable=1) for n, (_, phase) in oscillators.items()}
    await bank.write("phase", {n: phases.get(n, 0) for n in everyone})
    await bank.cycle(prime=1)
    await until_idle(bank)


async def until_idle(bank: Block) -> None:
    """Wait for priming, or the last refill, to end."""
    await bank.cycle()
    while bank["busy"]:
        await bank.cycle()


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(form=["bank", "folded"], timing=list(TIMINGS), readiness=[1.0, 0.3])
async def ticks_come_in_time_order(dut: Any, form: str, timing: str, readiness: float) -> None:
    """Ties go by number, time wraps, back-pressure only delays, and the rate is as stated."""
    bank = await Block.start(dut, form)
    periods, phases = TIMINGS[timing]
    running = bank.rng.sample(range(bank.config["oscillators"]), 13)
    oscillators = {n: (bank.rng.choice(periods), bank.rng.choice(phases)) for n in running}
    await primed(bank, oscillators)

    count = 50
    ticks = sorted(
        (phase + k * period, n) for n, (period, phase) in oscillators.items() for k in range(count)
    )
    taken = []
    for time, number in ticks[:count]:
        offered = False
        while True:
            ready = bank.chance(readiness)
            await bank.cycle(o_ready=ready)
            assert bank["o_valid"] or not offered, bank.where("o_valid fell before o_ready")
            if offered := bool(bank["o_valid"]):
                bank.expect(o_payload_time=time % WRAP, o_payload_oscillator=number)
                if ready:
                    break
        taken.append(bank.cycles)
    if readiness == 1:
        expect(
            "the cycles from first tick to last", taken[-1] - taken[0], (count - 1) * bank.timing
        )


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(form=["bank", "folded"])
async def priming_again_needs_only_the_running_oscillators_phases(dut: Any, form: str) -> None:
    """Those that are off stay off, whichever side of a running one they are on."""
    bank = await Block.start(dut, form)
    await primed(bank, {1: (3, 0), 6: (3, 0)})
    for _ in range(30):
        await bank.cycle(o_ready=1)
    await until_idle(bank)
    pack = reg.PHASE.fields.pack
    await bank.write("phase", {6: pack(time=100, enable=1), 1: pack(time=101, enable=1)})
    await bank.cycle(prime=1)
    for time, number in ((100, 6), (101, 1), (103, 6), (104, 1)):
        await until_idle(bank)
        await bank.cycle(o_ready=1)
        bank.expect(o_valid=1, o_payload_time=time, o_payload_oscillator=number)


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(form=["bank", "folded"])
async def an_empty_bank_never_ticks(dut: Any, form: str) -> None:
    """And its periods read back."""
    bank = await Block.start(dut, form)
    await primed(bank, {})
    for _ in range(20):
        await bank.cycle(o_ready=1)
        bank.expect(o_valid=0)
    await bank.write("period", {5: MAX_PERIOD, 6: MAX_PERIOD - 1})
    await bank.expect_read("period", 5, MAX_PERIOD)
    await bank.expect_read("period", 6, MAX_PERIOD - 1)
