"""The emitter: where a tick's port comes from, and what is remembered of it."""

from typing import Any

import cocotb

from quasichip.host.units import NO_PORT
from quasichip.rtl import registers as reg
from quasichip.tb.blocks import Block


@cocotb.test()
async def ports_come_from_state_latch_or_outside(dut: Any) -> None:
    """Ticks as close together as they may come, for only two owners."""
    emitter = await Block.start(dut, "emitter")
    rng = emitter.rng
    values, latches = {3: 1, 12: NO_PORT}, {3: NO_PORT, 12: 2}

    def words() -> dict[int, int]:
        return {u: reg.VALUE.fields.pack(value=values[u], latch=latches[u]) for u in values}

    await emitter.write("value", words())
    found: dict[str, int] = {}
    expected = None
    for time in range(300):
        unit, state, given = rng.choice([3, 12]), rng.randrange(NO_PORT + 1), rng.randrange(4)
        kind = rng.choice(["plain", "held", "held", "hold", "external", "stray"])
        await emitter.cycle(
            **found,
            lookup_valid=1,
            lookup_tick_time=time,
            lookup_tick_external=kind in ("external", "stray"),
            lookup_tick_port=given,
            lookup_owner_unit=unit,
            lookup_owner_hold=kind == "hold" or (kind == "stray" and emitter.chance(0.5)),
            lookup_owner_held=kind in ("held", "hold"),
            lookup_owner_remote=kind == "external",
        )
        if expected is not None:
            emitter.expect(o_valid=1, o_tick_time=time - 1, o_output_silent=expected == NO_PORT)
            if expected != NO_PORT:
                emitter.expect(o_output_port=expected)
        for _ in range(emitter.timing - 1):
            await emitter.cycle(**found)
            emitter.expect(o_valid=0)
        found = {"found_silent": state == NO_PORT, "found_port": state % 4}
        expected = {"plain": state, "held": latches[unit], "external": given}.get(kind, NO_PORT)
        if kind == "hold":
            latches[unit] = state
        if expected != NO_PORT:
            values[unit] = expected
    await emitter.cycle(**found)
    for unit, word in words().items():
        await emitter.expect_read("value", unit, word)
