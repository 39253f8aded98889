"""What is proved of the oscillator bank, and the invariant of its merge tree."""

from dataclasses import replace
from typing import Any, NamedTuple

from amaranth import Array, Cat, Const, Mux, Signal, Value
from amaranth.lib import data

from ...rtl.config import TIME_BITS
from ...rtl.layouts import source_tick
from ...rtl.oscillators import OscillatorBank
from .claims_streams import TINY
from .properties import Claims, Stream, handshake

_ENTRY = data.StructLayout({"tick": source_tick(TINY), "enable": 1})
_REFILL = data.StructLayout({"entry": _ENTRY, "node": 3, "valid": 1})


def bank(claims: Claims, *, source: str, bits: int) -> None:
    """Each enabled oscillator ticks at exactly its times, in time order and then file order.

    The top `bits` bits of the start time, the phases and the periods are free, and the rest are 0.
    """
    m, count = claims.m, TINY.oscillators
    block = claims.about(OscillatorBank(replace(TINY, tick_source=source)))
    o, half = block.o, 2 ** (bits - 1)

    def widened(time: Value) -> Value:
        return Cat(Const(0, TIME_BITS - bits), time[:bits])

    enabled = claims.constant(count)
    periods = Array(claims.constant(bits - 1) + 1 for _ in range(count))
    # How long each oscillator has to wait after `now`. They start anywhere, as do the phases.
    now = Signal(bits, reset_less=True)
    waits = Array(Signal(bits, reset_less=True, name=f"wait{k}") for k in range(count))

    step = Signal(range(count + 3))
    loading, running = step < count, step == count + 2
    m.d.sync += step.eq(step + ((step <= count) | (~running & ~block.busy)))
    index = step[: len(block.phase.index)]
    with m.If(loading):
        claims.assume(waits[index] < half)
    claims.tie_low(block.period.read, block.phase.read)
    for host, word in (
        (block.period, widened(periods[index])),
        (block.phase, Cat(widened(now + waits[index]), enabled.bit_select(index, 1))),
    ):
        m.d.comb += [host.write.eq(loading), host.index.eq(index), host.w_data.eq(word)]
    m.d.comb += [block.prime.eq(step == count), o.ready.eq(running & claims.free())]

    number = o.payload.oscillator
    wait = Signal(bits)
    m.d.comb += wait.eq(waits[number])
    claims.streak(enabled.any() & running & ~o.valid, block.interval - 1)
    handshake(claims, Stream(running & o.valid, o.ready, o.payload), claims.check)
    with m.If(running & o.valid):
        claims.check(enabled.bit_select(number, 1) & (o.payload.time == widened(now + wait)))
        for k in range(count):
            claims.check(~enabled[k] | (Cat(number, wait) <= Cat(Const(k, len(number)), waits[k])))
    with m.If(o.valid & o.ready):
        m.d.sync += now.eq(now + wait)
        for k in range(count):
            m.d.sync += waits[k].eq(Mux(number == k, periods[k], waits[k] - wait))
        claims.cover((now + wait)[bits])
        claims.cover((wait == 0) & (number == 3) & (waits[0] == half) & enabled[0])

    # The rest is what induction needs. In the tree, each oscillator's ticks follow each other from
    # the root down to its leaf, and every tick comes before all that are below it.
    claims.check(step <= count + 2)
    tree = (_folded if source == "folded" else _chained)(claims, block)
    root, full = claims.peek(_ENTRY, "root"), claims.peek(1, "full")
    with m.If(running):
        claims.check(claims.peek(2, "unprimed") == 0)
        for k in range(count):
            claims.check(claims.peek(TIME_BITS, f"period[{k}]") == widened(periods[k]))
            claims.check(~enabled[k] | (waits[k] <= half))
            for j in range(k):
                claims.check(~(enabled[j] & enabled[k]) | (waits[j] != 0) | (waits[k] != half))

    def holds(node: Any, k: int) -> Value:
        return node.enable & (node.tick.oscillator == k)

    with m.If(running & tree.settled):
        claims.check((full == root.enable) & (root.enable == enabled.any()))
        at_middle, at_leaf, in_middle = [], [], []
        for k, leaf in enumerate(tree.leaves):
            in_middle.append(~tree.empty[k // 2] & holds(tree.middles[k // 2], k))
            at_middle.append(waits[k] + Mux(holds(root, k), periods[k], 0))
            at_leaf.append(at_middle[k] + Mux(in_middle[k], periods[k], 0))
            claims.check((leaf.enable == enabled[k]) & (leaf.tick.oscillator == k))
            claims.check(~enabled[k] | (leaf.tick.time == widened(now + at_leaf[k])))
        for k in range(count):
            middle, pair = tree.middles[k // 2], (k & ~1, k | 1)
            with m.If(~tree.empty[k // 2]):
                claims.check(middle.enable == (enabled[pair[0]] | enabled[pair[1]]))
                claims.check(~middle.enable | (middle.tick.oscillator[1] == k // 2))
            for present, node, waiting, below in (
                (holds(root, k), root, waits, range(count)),
                (in_middle[k], middle, at_middle, pair),
            ):
                with m.If(present):
                    claims.check(enabled[k] & (node.tick.time == widened(now + waiting[k])))
                    for j in below:
                        first = waiting[k] < waiting[j] + (k <= j)
                        claims.check(~enabled[j] | first)


class _Tree(NamedTuple):
    """While `settled`, the root and these nodes hold the tree, but for middles that are `empty`."""

    settled: Value
    middles: list[Any]
    empty: list[Value]
    leaves: list[Any]


def _children(claims: Claims, level: str, parents: range) -> list[Any]:
    names = [f"{level}.{side}[{parent}]" for parent in parents for side in ("lefts", "rights")]
    return [claims.peek(_ENTRY, name) for name in names]


def _folded(claims: Claims, block: OscillatorBank) -> _Tree:
    nodes = _children(claims, "levels", range(1, 4))
    return _Tree(~block.busy, nodes[:2], [Const(0)] * 2, nodes[2:])


def _chained(claims: Claims, block: OscillatorBank) -> _Tree:
    refilling, node = claims.peek(1, "level1.asked"), claims.peek(3, "level1.node")
    arriving = claims.peek(_REFILL, "to_leaf")
    return _Tree(
        ~claims.peek(1, "level0.asked"),
        [claims.peek(_ENTRY, f"level0.{side}") for side in ("left", "right")],
        [refilling & (node[0] == side) for side in (0, 1)],
        [
            _ENTRY(Mux(arriving.valid & (arriving.node[:2] == k), arriving.entry, stored))
            for k, stored in enumerate(_children(claims, "level1", range(2)))
        ],
    )
