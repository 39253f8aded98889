"""The router: each tick becomes its owner's lookup, then its route words, with no gap."""

from collections import deque
from typing import Any

import cocotb

from quasichip.rtl import registers as reg
from quasichip.tb.blocks import Block
from quasichip.tb.checks import expect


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
        await router.expect_read(region, 9, words[9])

    ticks = [rng.choice(oscillators) for _ in range(60)]
    expected: deque[dict[str, int]] = deque()
    for time, number in enumerate(ticks):
        first, count = spans[number]
        lookup = {"tick_time": time, "tick_oscillator": number, "owner_unit": owners[number]}
        pins = {f"lookup_{pin}": value for pin, value in lookup.items()}
        expected.append({"lookup_valid": 1, "word_valid": 0, **pins})
        for word in range(first, first + count):
            pins = {
                f"word_masks_{name}": masks[word] >> k * lanes & 2**lanes - 1
                for k, name in enumerate(reg.LANE_MASKS)
            }
            expected.append({"lookup_valid": 0, "word_head_row": rows[word], **pins})

    taken: list[int] = []
    looked, valid = [], 0
    while expected:
        valid = len(taken) < len(ticks) and (valid or router.chance(eagerness))
        number = ticks[len(taken)] if valid else 0
        await router.cycle(i_valid=valid, i_payload_time=len(taken), i_payload_oscillator=number)
        if valid and router["i_ready"]:
            taken.append(router.cycles)
            valid = 0
        if router["lookup_valid"] or router["word_valid"]:
            router.expect(**expected.popleft())
        if router["lookup_valid"]:
            looked.append(router.cycles)
    expect("the latency", looked[0] - taken[0], router.timing)
    if eagerness == 1:
        cycles = sum(max(2, 1 + spans[n][1]) for n in ticks[:-1])
        expect("the cycles from first lookup to last", looked[-1] - looked[0], cycles)
    await router.cycle()
    router.expect(busy=0)
