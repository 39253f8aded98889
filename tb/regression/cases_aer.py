"""Regression cases for AER, in and out, against the rig's two partners."""

import itertools

import numpy as np
from numpy.typing import NDArray

from quasichip.host.link import reads, writes
from quasichip.model.fsm import SILENT, counter
from quasichip.model.network import HOLD, Network, Oscillator, Route, Unit
from quasichip.model.reference import Reference
from quasichip.rtl import registers as reg
from quasichip.rtl.config import PORTS
from quasichip.tb.networks import TIMINGS
from quasichip.tb.regression.rig import (
    DEAF,
    RESET,
    Follower,
    Order,
    Rig,
    command,
    expect,
    idle,
    some_network,
)


def _pair(words: int) -> Network:
    """`here` ticks on this chip and `there` beyond AER. Each event takes `words` route words."""
    units = [Unit(name, oscillators=[Oscillator(7)]) for name in ("here", "there")]
    routes = [Route(source, 0, "target", source) for source in (0, 1) for _ in range(words)]
    return Network([*units, Unit("target", counter(32))], routes)


_THERE = PORTS
"""The address of port 0 of `there`."""


def _traced_run(rig: Rig, ticks: int) -> NDArray[np.void]:
    blocks: list[NDArray[np.void]] = []
    rig.chip.trace = blocks.append
    try:
        rig.chip.run(ticks=ticks)
    finally:
        rig.chip.trace = None
    return np.concatenate(blocks)


def _flush(rig: Rig) -> None:
    while rig.get(reg.STATUS, "unsent"):
        rig.script(idle(29))
        rig.watch()


def aer_both_ways(rig: Rig, rng: np.random.Generator) -> None:
    """With partners of any pace, every event crosses once and in order, and acts as modelled."""
    paces = ((0, 0), (0, 3), (2, 0), (1, 1))
    for timing, (sender, receiver) in zip(TIMINGS, paces, strict=True):
        network = some_network(rng, timing, units=16, routes=60)
        oscillators = network.oscillators
        remote, export = (rng.permutation(16)[:count] for count in (6, 11))
        is_remote = np.isin(oscillators["unit"], remote)
        # A remote unit's state is kept on the other chip.
        local = np.setdiff1d(np.arange(16), remote)
        sent = [
            PORTS * number + int(rng.integers(network.units[oscillators["unit"][number]].fsm.ports))
            for number in rng.choice(
                np.flatnonzero(is_remote & (oscillators["stream"] != HOLD)), 30
            )
        ]
        rig.chip.load(network, remote=remote, export=export)
        rig.pace(sender=sender, receiver=receiver)
        rig.send(sent)
        ticks = _traced_run(rig, 250)
        _flush(rig)

        outside = ticks[ticks["external"]]
        expect("the events from AER in", PORTS * outside["oscillator"] + outside["port"], sent)
        reference, exported = Reference(network), []
        for time, number, port, external in ticks.tolist():
            if external:
                reference.emit(time, number, port)
                continue
            event = reference.tick(time, number)
            expect("a tick's port", port, event.port if event else SILENT)
            if event and event.unit in export:
                exported.append(PORTS * number + port)
        expect("the events on AER out", rig.received(), exported)
        expect("the states", rig.chip.states(local), np.take(reference.state, local))
        expect("the values", rig.chip.values(), reference.value)
        expect("the signature", rig.chip.signature, reference.signature)
        expect("the stray flag", rig.get(reg.STATUS, "stray"), 0)


def aer_turns(rig: Rig, rng: np.random.Generator) -> None:
    """Events wait until a run listens, and then take turns with ticks."""
    rig.chip.load(_pair(16), remote=["there"])
    rig.send([_THERE] * 12)
    for options, ticks in (({}, 3), ({"listen": 1, "tickless": 1}, 0)):
        rig.script(idle(20))
        expect("events taken with no run listening", rig.chip.counts(["there"]), 0)
        rig.script(rig.start(3, **options), idle(300), command("pause"))
        rig.settle()
        expect("ticks", 3 - rig.get(reg.BUDGET), ticks)
    expect("events taken while listening", rig.chip.counts(["there"])[0, 0], 12)

    rig.chip.load(_pair(16), remote=["there"])
    rig.send([_THERE] * 12)
    rig.script(rig.start(20, listen=1, capture=1))
    external: list[int] = []
    while len(external) < 32:
        words = rig.read([reg.CAPTURE_TICK.address] * 10)
        external += reg.CAPTURE_TICK.fields.get(words[words != 0], "external").tolist()
        rig.watch()
    expect("the turns of ticks and events", abs(np.diff(external[4:22])), 1)


def aer_strays(rig: Rig, rng: np.random.Generator) -> None:
    """An event in any name but a remote stream's changes nothing, and is flagged until clear."""
    for timing in ("ties", "long"):
        board = Follower(rig, some_network(rng, timing, units=6, routes=40))
        board.run(ticks=40)
        memory = reg.VALUE.address + np.arange(rig.config.units)
        before = rig.read(memory)
        expect("the stray flag", rig.get(reg.STATUS, "stray"), 0)
        rig.send(rng.permutation(PORTS * rig.config.oscillators))
        rig.script(rig.start(1, listen=1, tickless=1), idle(600), command("pause"))
        rig.settle()
        board.check_chip()
        expect("values and latches", rig.read(memory), before)
        expect("the stray flag", rig.get(reg.STATUS, "stray"), 1)


def full_export(rig: Rig, rng: np.random.Generator) -> None:
    """A partner that stops holds ticks back but not AER in, and then gets every event."""
    for words in (0, 3):
        rig.chip.load(_pair(words), remote=["there"], export=["here"])
        rig.pace(deaf=True)
        rig.script(rig.start(40, listen=1), idle(150))
        done = 40 - rig.get(reg.BUDGET)
        expect(f"{done} ticks fill the queue", 8 < done < 40, True)
        expect("the events that wait", rig.get(reg.STATUS, "unsent"), done)
        rig.send([_THERE] * 3)
        rig.script(idle(60))
        expect("ticks while the queue is full", 40 - rig.get(reg.BUDGET), done)
        rig.script(command("pause"))
        rig.settle()
        expect("events taken while the queue is full", rig.chip.counts(["there"])[0, 0], 3)
        rig.pace()
        rig.script(command("run"))
        rig.settle()
        _flush(rig)
        expect("the events on AER out", rig.received(), [0] * 40)


def aer_resets(rig: Rig, rng: np.random.Generator) -> None:
    """After reset or clear in any phase, no old event leaves, and handshakes keep their turns."""
    for delay, stop in itertools.product(range(9), (RESET, command("clear"))):
        rig.chip.load(_pair(0), remote=["there"], export=["here"])
        rig.send([_THERE] * 3)
        rig.script(rig.start(3, listen=1))
        # The partner freezes, perhaps with its acknowledge high, and the chip is stopped.
        rig.script(idle(14 + delay), writes(Order.PACE, DEAF), idle(4))
        rig.check_pins()
        rig.script(stop, idle(4), reads(Order.FAULTS))
        rig.settle()
        rig.received()

        rig.chip.load(_pair(0), export=["there"])
        rig.chip.run(ticks=2)
        rig.pace()
        _flush(rig)
        expect("the events on AER out after a stop", rig.received(), [_THERE])
        rig.write(Order.FLUSH, 0)
    for delay in range(0, 12, 2):
        rig.chip.load(_pair(0), remote=["there"])
        rig.script(rig.start(1, listen=1, tickless=1))
        rig.script(writes(Order.SEND, _THERE), idle(delay), RESET)
        rig.settle()
        rig.chip.load(_pair(0), remote=["there"])
        rig.send([_THERE + 1])
        ticks = _traced_run(rig, 20)
        ports = ticks["port"][ticks["external"]].tolist()
        expect(f"the events {ports} after a reset are in order", ports in ([1], [0, 1]), True)
