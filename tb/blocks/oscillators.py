"""The oscillator bank, in both forms, against a sorted list of ticks."""

from typing import Any

import cocotb

from ...model.network import MAX_PERIOD
from ...rtl import registers as reg
from . import Block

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
            assert bank["o_valid"] or not offered, "a tick was withdrawn"
            if offered := bool(bank["o_valid"]):
                assert (bank["o_payload_time"], bank["o_payload_oscillator"]) == (
                    time % WRAP,
                    number,
                )
                if ready:
                    break
        taken.append(bank.cycles)
    if readiness == 1:
        assert taken[-1] - taken[0] == (count - 1) * bank.timing


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(form=["bank", "folded"])
async def an_empty_bank_never_ticks(dut: Any, form: str) -> None:
    """And its periods read back."""
    bank = await Block.start(dut, form)
    await primed(bank, {})
    for _ in range(20):
        await bank.cycle(o_ready=1)
        assert not bank["o_valid"]
    await bank.write("period", {5: MAX_PERIOD, 6: MAX_PERIOD - 1})
    assert [await bank.read("period", n) for n in (5, 6)] == [MAX_PERIOD, MAX_PERIOD - 1]
