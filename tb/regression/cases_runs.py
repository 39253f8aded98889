"""Regression cases that run networks beside the golden reference."""

import numpy as np
from numpy.typing import ArrayLike

from quasichip.host.link import WORD_MASK, reads
from quasichip.host.routes import pack_routes
from quasichip.model.fsm import FSM, SILENT, counter
from quasichip.model.network import MAX_PERIOD, Network, Oscillator, Route, Unit
from quasichip.rtl import registers as reg
from quasichip.rtl.config import MAX_DEPTH, PORTS, TABLE_INPUTS, TABLE_STATES
from quasichip.tb.networks import TIMINGS, random_oscillator
from quasichip.tb.regression.rig import (
    CASE_CYCLES,
    Follower,
    Order,
    Rig,
    command,
    expect,
    idle,
    some_network,
)

_PIPELINE = 16
"""More cycles than a run takes to fill and drain the pipeline."""


def _lone(period: int) -> Network:
    return Network([Unit("only", oscillators=[Oscillator(period)])])


def _shuffler(rng: np.random.Generator, outputs: ArrayLike) -> FSM:
    """A full table whose inputs permute the states, so it never forgets a wrong delivery."""
    steps = np.argsort(rng.random((TABLE_STATES, TABLE_INPUTS)), axis=0)
    return FSM(steps.tolist(), rng.permutation(np.resize(outputs, TABLE_STATES)).tolist())


def random_networks(rig: Rig, rng: np.random.Generator) -> None:
    """Ties, wrap-around, holds and silent states, with stops of each kind and rewrites between."""
    for turn, timing in enumerate(3 * TIMINGS):
        units, oscillators = (16, 16) if turn < 8 else (5, int(rng.integers(1, 10)))
        board = Follower(
            rig, some_network(rng, timing, units=units, oscillators=oscillators, routes=60)
        )
        board.run(ticks=60)
        board.rewrite(rng)
        board.run(ticks=100, capture=False)
        next_time = board.reference.due[0][0]
        board.run(until=next_time)
        board.run(ticks=0)
        board.run(until=next_time + 1)


def hazards(rig: Rig, rng: np.random.Generator) -> None:
    """Deliveries and lookups that follow each other closely, to one unit and to one lane."""
    config = rig.config
    for row in range(config.rows):
        table = _shuffler(rng, range(PORTS))
        rows = [row, row ^ int(rng.integers(1, config.rows))]
        busy = [r * config.lanes + lane for r in rows for lane in range(config.lanes)]
        units = [Unit(f"u{number}") for number in range(config.units)]
        for number in busy:
            fsm = table if (number + row + number // config.lanes) % 2 else counter(8)
            units[number] = Unit(f"u{number}", fsm, [random_oscillator(rng, "spread")])
        routes = [
            Route(source, port, target, int(rng.integers(units[target].fsm.inputs)))
            for source in busy
            for port in range(units[source].fsm.ports)
            for target in rng.choice(busy, rng.integers(7)).tolist()
        ]
        Follower(rig, Network(units, routes)).run(ticks=300, capture=False)


def saturation(rig: Rig, rng: np.random.Generator) -> None:
    """In every lane, counters of many depths walk from end to end and stay there."""
    size = rig.config.units
    depths = np.resize([MAX_DEPTH, 1, 22, 11, 2], size)
    for turn in range(4):
        units = [Unit(f"u{k}", counter(depth)) for k, depth in enumerate(np.roll(depths, turn))]
        units[turn] = Unit("source", oscillators=[Oscillator(1)])
        routes = [Route(turn, p, k, p) for k in range(size) for p in (0, 1) if k != turn]
        board = Follower(rig, Network(units, routes))
        for side in (1, 0, 1):
            board.set_states([turn], side)
            for ticks in (7, 24, 36):
                board.run(ticks=ticks, capture=False)


def tables(rig: Rig, rng: np.random.Generator) -> None:
    """Every lane steps through every table, and a stream may have every route word to itself."""
    config = rig.config
    machines = [_shuffler(rng, range(SILENT, PORTS)) for _ in range(config.tables)]
    for turn in range(2):
        kinds = [(k // config.lanes * 2 + turn + k) % config.tables for k in range(config.units)]
        units = [
            Unit(f"u{k}", machines[kind], [random_oscillator(rng, "spread")])
            for k, kind in enumerate(kinds)
        ]
        routes = [
            Route(
                k,
                port,
                k % config.rows * config.lanes + lane,
                (port ^ k) & 2 | int(rng.integers(2)),
            )
            for k in range(len(units))
            for port in range(PORTS)
            for lane in range(config.lanes)
        ]
        board = Follower(rig, Network(units, routes))
        for _ in range(4):
            board.run(ticks=80, capture=False)
    source = Unit("source", oscillators=[Oscillator(3)])
    for words in (config.route_words, config.route_words - 1):
        routes = [Route(0, 0, 1, int(k)) for k in rng.integers(TABLE_INPUTS, size=words)]
        Follower(rig, Network([source, Unit("target", machines[0])], routes)).run(ticks=3)


def full_capture(rig: Rig, rng: np.random.Generator) -> None:
    """A host that reads at any pace, and past the end of the queue, gets each tick once."""
    pair = [reg.CAPTURE_TIME.address, reg.CAPTURE_TICK.address]
    fields = reg.CAPTURE_TICK.fields
    for routes in (0, 40):
        board = Follower(rig, some_network(rng, "long", routes=routes))
        rig.script(rig.start(100, capture=1), idle(200))
        expect("a full queue calls the host", rig.read(Order.WORKED), rig.read(Order.WORKED))
        depth = rig.config.capture_depth
        expect("the full queue is in use", depth // 2 < rig.get(reg.STATUS, "captured"), True)
        got: list[tuple[int, int]] = []
        while len(got) < 100:
            count = int(rng.integers(1, 10))
            answers = rig.script(idle(int(rng.integers(10))), reads(pair * count))[-2 * count :]
            for time, tick in answers.reshape(-1, 2).tolist():
                got += [(time, fields.get(tick, "oscillator"))] if tick else []
            rig.watch()
        rig.settle()
        expect("an empty queue", rig.read([*pair, reg.STATUS.address]), 0)
        for time, oscillator in got:
            due, number = board.reference.due[0]
            # A tick may arrive between the two reads of a pair, and then its time reads 0.
            expect("a captured tick", (time or due % 2**32, oscillator), (due % 2**32, number))
            board.skip(1)
        board.check_chip()
    rig.script(rig.start(100, capture=1), idle(100))
    Follower(rig, some_network(rng, "long")).run(ticks=10)


def overflow(rig: Rig, rng: np.random.Generator) -> None:
    """A count carries into every bit, and sets the overflow flag only when it wraps."""
    rig.chip.load(_lone(1))
    carries = [2**bit - 1 for bit in range(32)]
    for count in (*carries, *(WORD_MASK ^ 2**bit for bit in range(32)), WORD_MASK):
        rig.write(reg.COUNT.address, count)
        expect(f"the overflow flag before {count} + 1", rig.get(reg.STATUS, "overflow"), 0)
        rig.script(rig.start(1))
        rig.settle()
        expect("a count", rig.read(reg.COUNT.address), count + 1 & WORD_MASK)
    rig.script(rig.start(5))
    rig.settle()
    expect("the overflow flag", rig.get(reg.STATUS, "overflow"), 1)
    rig.chip.load(_lone(1))
    rig.write(reg.COUNT.address, WORD_MASK)
    rig.read(reg.COUNT.address)
    expect("the overflow flag after clear", rig.get(reg.STATUS, "overflow"), 0)


def limits(rig: Rig, rng: np.random.Generator) -> None:
    """Each bit of BUDGET borrows and, like each bit of UNTIL, is enough to let a run go on."""
    rig.chip.load(_lone(1))
    rig.chip.run(ticks=1)
    for budget in (*(2**bit + 1 for bit in range(4, 32)), WORD_MASK):
        rig.script(rig.start(budget, until=rig.get(reg.TIME_LOW) + 4))
        rig.settle()
        expect("what is left of the budget", rig.get(reg.BUDGET), budget - 3)
    for budget in (0, *(2**bit for bit in range(32))):
        time = rig.get(reg.TIME_LOW)
        rig.script(rig.start(budget, until=time + 2))
        rig.settle()
        expect(f"ticks on a budget of {budget}", rig.get(reg.TIME_LOW) - time, min(budget, 1))
    for bit in range(8, 63):
        rig.script(rig.start(1, until=2**bit))
        rig.settle()
        expect(f"the budget after a run until 2^{bit}", rig.get(reg.BUDGET), 0)
    for bit in range(31):
        rig.chip.load(_lone(2**bit))
        for until, ticks in ((2**bit, 1), (2**bit + 1, 2), (3 * 2**bit, 3)):
            rig.chip.run(until=until)
            expect(f"ticks of period 2^{bit} before {until}", rig.chip.ticks, ticks)


def unprimed(rig: Rig, rng: np.random.Generator) -> None:
    """After clear, no tick of the last network is left in the tree."""
    rig.chip.load(_lone(1))
    rig.chip.run(ticks=3)
    rig.script(command("clear"))
    rig.settle()
    rig.script(rig.start(1), idle(20), command("pause"))
    rig.settle()
    expect("the budget of a run before prime", rig.get(reg.BUDGET), 1)


def cycles(rig: Rig, rng: np.random.Generator) -> None:
    """A tick costs no more cycles than promised, and CYCLES counts those that a run took."""
    config = rig.config
    shortest = config.oscillators.bit_length() + 1 if config.tick_source == "folded" else 2
    for routes in (0, 20, 60):
        network = some_network(rng, "ties", routes=routes)
        words = pack_routes(network, network.routes, config).count
        board = Follower(rig, network)
        (before,) = rig.read(Order.WORKED)
        rig.script(rig.start(200))
        rig.settle()
        rig.script(idle(4))
        counted, worked = rig.chip.cycles, int(rig.read(Order.WORKED)[0] - before)
        promised = _PIPELINE + shortest
        for _ in range(200):
            promised += max(shortest, 1 + words[board.reference.due[0][1]])
            board.skip(1)
        expect(f"{counted} cycles are at most {promised}", counted <= promised, True)
        expect(f"{counted} counted cycles are about {worked}", 0 <= worked - counted <= 2, True)
        rig.script(command("prime"))
        rig.settle()
        expect("CYCLES outside a run", rig.chip.cycles, counted)


def long_time(rig: Rig, rng: np.random.Generator) -> None:
    """Time carries into its high word, and a run stops just before UNTIL there too."""
    chip = rig.chip
    chip.load(_lone(MAX_PERIOD))
    for bit in range(31, 48):
        chip.run(until=2**bit)
        expect("the time of the last tick", chip.time, 2**bit - MAX_PERIOD)
        # Priming takes the high word of the next tick from that of the last.
        chip.set_periods([0], MAX_PERIOD)
        chip.run(until=2**bit + 1)
        expect("the time of the last tick", chip.time, 2**bit)
        expect("the count", chip.counts()[0, 0], 2**bit // MAX_PERIOD + 1)
        expect("CYCLES keeps up", 2 * chip.ticks <= chip.cycles, True)
        rig.allow(CASE_CYCLES + 16 * chip.ticks)
    rig.script(command("clear"))
    rig.settle()
    expect("time and cycles after clear", [rig.get(reg.TIME_HIGH), chip.cycles], 0)
