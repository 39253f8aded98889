"""Seeded random networks that lean on every corner of the semantics."""

import numpy as np

from ..model.fsm import FSM, GATED, TWO_STATE, counter
from ..model.network import MAX_PERIOD, Network, Oscillator, Route, Unit

TIMINGS = ("ties", "long", "edge", "spread")


def random_fsm(rng: np.random.Generator) -> FSM:
    """A table of any size that the chip holds, with at least one state that emits."""
    states, inputs = int(rng.integers(2, 17)), int(rng.integers(1, 5))
    output = rng.integers(-1, 4, states)
    output[rng.integers(states)] = rng.integers(4)
    return FSM(rng.integers(states, size=(states, inputs)).tolist(), output.tolist())


def random_oscillator(rng: np.random.Generator, timing: str) -> Oscillator:
    """`ties` collide all the time; `long` and `edge` wrap 32-bit time every few ticks."""
    if timing == "ties":
        return Oscillator(int(rng.integers(1, 9)), int(rng.integers(8)))
    if timing == "long":
        return Oscillator(int(rng.integers(2**29, 2**30 + 1)), int(rng.integers(2**30)))
    if timing == "edge":
        phase = int(rng.choice([0, 1, MAX_PERIOD - 2, MAX_PERIOD - 1]))
        return Oscillator(MAX_PERIOD - int(rng.choice([0, 0, 1])), phase)
    return Oscillator(int(rng.integers(1000, 3000)), int(rng.integers(3000)))


def random_network(
    seed: int,
    *,
    units: int = 12,
    oscillators: int = 16,
    routes: int = 50,
    tables: int = 8,
    timing: str | None = None,
) -> Network:
    """Counters, tables, silent states, holds, units with no or several oscillators, self-routes
    and repeated routes. It has exactly `oscillators` oscillators, holds included.
    """
    rng = np.random.default_rng([seed, units, oscillators])
    timing = timing or TIMINGS[seed % len(TIMINGS)]
    machines = [GATED, *(random_fsm(rng) for _ in range(tables - 1))]
    owned = np.bincount(rng.integers(units, size=oscillators), minlength=units)
    made = []
    for position, count in enumerate(owned):
        fsm = [
            TWO_STATE,
            counter(int(rng.integers(2, 5))),
            counter(int(rng.choice([32, int(rng.integers(1, 33))]))),
            machines[rng.integers(tables)],
            machines[rng.integers(tables)],
        ][rng.integers(5)]
        own = [random_oscillator(rng, timing) for _ in range(count)]
        hold = own.pop() if count > 1 and rng.random() < 0.4 else None
        made.append(Unit(f"u{position}", fsm, own, int(rng.integers(fsm.states)), hold))

    sources = [position for position, unit in enumerate(made) if unit.oscillators]
    wired: list[Route] = []
    while len(wired) < routes:
        source = int(rng.choice(sources))
        unit = made[source]
        stream = int(rng.integers(len(unit.oscillators)))
        port = int(rng.choice([p for p in unit.fsm.output if p >= 0]))
        target = source if rng.random() < 0.15 else int(rng.integers(units))
        for _ in range(rng.choice([1, 1, 1, 2, 3])):
            input_ = int(rng.integers(made[target].fsm.inputs))
            wired.append(Route(source, port, target, input_, stream))
    return Network(made, wired[:routes])


def crowded_network(seed: int, *, units: int = 2048, fan_out: int = 3) -> Network:
    """Every unit ticks, and both of its ports reach `fan_out` random units."""
    rng = np.random.default_rng(seed)
    made = [
        Unit(f"u{position}", counter(int(rng.integers(1, 5))), [random_oscillator(rng, "spread")])
        for position in range(units)
    ]
    wired = [
        Route(source, port, int(target), port ^ int(flip))
        for source in range(units)
        for target, flip in zip(
            rng.integers(units, size=fan_out), rng.integers(2, size=fan_out), strict=True
        )
        for port in (0, 1)
    ]
    return Network(made, wired)
