"""The router: each tick becomes its owner's lookup, then its route words, with no gap."""

from typing import Any

import cocotb

from ...rtl import registers as reg
from . import Block


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(eagerness=[1.0, 0.2])
async def ticks_become_lookups_and_words(dut: Any, eagerness: float) -> None:
    """At full load a tick takes max(2, 1 + words) cycles."""
    router = await Block.start(dut, "router")
    rng, config = router.rng, router.config
    lanes, size, oscillators = config["lanes"], config["route_words"], range(config["oscillators"])
    rows = [rng.randrange(config["units"] // lanes) for _ in range(size)]
    masks = [rng.getrandbits(4 * lanes) for _ in range(size)]
    owners = [rng.randrange(config["units"]) for _ in oscillators]
    spans = [(rng.randrange(size - 5), rng.choice([0, 1, 1, 2, 5])) for _ in oscillators]
    images = {
        "route_head": [reg.ROUTE_HEAD.fields.pack(row=row) for row in rows],
        "route_lanes": masks,
        "owner": [reg.OWNER.fields.pack(unit=unit) for unit in owners],
        "fanout": [reg.FANOUT.fields.pack(first=first, count=count) for first, count in spans],
    }
    for region, words in images.items():
        await router.write(region, dict(enumerate(words)))
        assert await router.read(region, 9) == words[9]

    ticks = [rng.choice(oscillators) for _ in range(60)]
    expected: list[tuple[int, ...]] = []
    for time, number in enumerate(ticks):
        first, count = spans[number]
        expected.append((time, number, owners[number]))
        expected += [(rows[word], masks[word]) for word in range(first, first + count)]

    seen: list[tuple[int, ...]] = []
    taken: list[int] = []
    looked, valid = [], 0
    while len(seen) < len(expected):
        valid = len(taken) < len(ticks) and (valid or router.chance(eagerness))
        number = ticks[len(taken)] if valid else 0
        await router.cycle(i_valid=valid, i_payload_time=len(taken), i_payload_oscillator=number)
        if valid and router["i_ready"]:
            taken.append(router.cycles)
            valid = 0
        if router["lookup_valid"]:
            assert not router["word_valid"]
            pins = ("tick_time", "tick_oscillator", "owner_unit")
            seen.append(tuple(router[f"lookup_{pin}"] for pin in pins))
            looked.append(router.cycles)
        if router["word_valid"]:
            parts = (router[f"word_masks_{n}"] << k * lanes for k, n in enumerate(reg.LANE_MASKS))
            seen.append((router["word_head_row"], sum(parts)))
    assert seen == expected
    assert looked[0] - taken[0] == router.timing
    if eagerness == 1:
        assert looked[-1] - looked[0] == sum(max(2, 1 + spans[n][1]) for n in ticks[:-1])
    await router.cycle()
    assert not router["busy"]
