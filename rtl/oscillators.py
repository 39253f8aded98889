"""The emulated oscillator bank: exact ticks in virtual time.

Each oscillator is an endless sorted list of ticks, so the bank is a merge tree. A leaf holds an
oscillator's next tick, and each node above holds one tick taken from the earlier of its two
children. Taking a node's tick starts a refill that runs down to a leaf, which adds its period.
The left child wins a tie, which is file order with no numbers to compare.

Nodes are numbered as in a heap: the root is 1, the children of n are 2n and 2n + 1.
"""

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from . import layouts, memories
from . import registers as reg
from .config import TIME_BITS, Config


def tick_source_members(config: Config) -> dict[str, wiring.Member]:
    """The ports that every tick source has.

    o: ticks in time order. Back-pressure must neither drop nor reorder them.
    period, phase: the host's regions.
    prime: a strobe that starts the oscillators afresh.
    busy: the host must keep out.
    """
    return {
        "o": Out(stream.Signature(layouts.source_tick(config))),
        "period": layouts.host_port(reg.PERIOD, config),
        "phase": layouts.host_port(reg.PHASE, config),
        "prime": In(1),
        "busy": Out(1),
    }


def _entry(config: Config) -> data.StructLayout:
    return data.StructLayout({"tick": layouts.source_tick(config), "enable": 1})


def _request(config: Config) -> data.StructLayout:
    """Asks for `node` to be refilled."""
    return data.StructLayout({"node": range(2 * config.oscillators), "valid": 1})


def _refill(config: Config) -> data.StructLayout:
    """Puts `entry` into `node`."""
    return data.StructLayout(
        {"entry": _entry(config), "node": range(2 * config.oscillators), "valid": 1}
    )


class MergeLevel(wiring.Component):
    """The children of `parents` nodes, and the comparator that picks between a pair.

    i: a parent to refill. A cycle later, `answer` refills it and `o` asks for the child that won.
    refill: a new entry for a child, seen by a request of the same cycle if `transparent`.
    """

    def __init__(self, config: Config, *, parents: int, transparent: bool) -> None:
        self._config, self._parents, self._transparent = config, parents, transparent
        super().__init__(
            {
                "i": In(_request(config)),
                "o": Out(_request(config)),
                "answer": Out(_refill(config)),
                "refill": In(_refill(config)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        left, right = self._children(m)
        asked = Signal()
        node = Signal.like(self.i.node, reset_less=True)
        m.d.sync += [asked.eq(self.i.valid), node.eq(self.i.node)]

        # Siblings are at most 2^30 apart, and a full 2^30 only with the right one first, so the
        # sign of the wrapped difference is their order.
        right_is_earlier = (right.tick.time - left.tick.time)[TIME_BITS - 1]
        take_right = Signal()
        m.d.comb += [
            take_right.eq(~left.enable | (right.enable & right_is_earlier)),
            self.answer.valid.eq(asked),
            self.answer.node.eq(node),
            self.answer.entry.eq(Mux(take_right, right, left)),
            self.o.valid.eq(asked),
            self.o.node.eq(Cat(take_right, node)),
        ]
        return m

    def _children(self, m: Module) -> list[data.View]:
        """The children of the node that was asked for a cycle ago."""
        refill, entry = self.refill, _entry(self._config)
        side, parent = refill.node[0], refill.node[1:]
        children = [Signal(entry, name=name, reset_less=True) for name in ("left", "right")]
        if self._parents == 1:
            with m.If(refill.valid):
                m.d.sync += Array(children)[side].eq(refill.entry)
            return children

        newest = Signal(entry, reset_less=True)
        stale = Signal(2, reset_less=True)
        bits = self._parents.bit_length() - 1
        same = refill.valid & (parent[:bits] == self.i.node[:bits])
        m.d.sync += [newest.eq(refill.entry), stale.eq(Cat(same & ~side, same & side))]
        for number, child in enumerate(children):
            write, read = memories.ram(m, f"{child.as_value().name}s", entry, self._parents)
            m.d.comb += [
                write.en.eq(refill.valid & (side == number)),
                write.addr.eq(parent),
                write.data.eq(refill.entry),
                read.addr.eq(self.i.node),
                child.eq(Mux(stale[number], newest, read.data) if self._transparent else read.data),
            ]
        return children


class OscillatorBank(wiring.Component):
    """A tick source (see `tick_source_members`) that gives a tick every `interval` cycles.

    Unless it is folded, each level of the tree has its own RAM, and refills follow each other
    down it. Priming refills every node from the bottom up.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._height = config.oscillators.bit_length() - 1
        self._folded = config.tick_source == "folded"
        self.interval = self._height + 2 if self._folded else 2
        super().__init__(tick_source_members(config))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        start = Signal(_request(config))
        to_root = Signal(_refill(config))
        to_leaf = Signal(_refill(config))
        spent_leaf = Signal(_refill(config))
        wire = self._fold if self._folded else self._chain
        unprimed = Signal(range(config.oscillators))
        free, walking = wire(m, start, unprimed, to_root, spent_leaf, to_leaf)
        advancing = self._advance(m, spent_leaf, to_leaf)

        root = Signal(_entry(config), reset_less=True)
        full = Signal()
        with m.If(to_root.valid):
            m.d.sync += [root.eq(to_root.entry), full.eq(to_root.entry.enable)]

        ready = free & ~advancing if self._folded else free
        m.d.comb += [
            self.o.payload.eq(root.tick),
            self.o.valid.eq(full & ready),
            self.busy.eq(unprimed.any() | walking | advancing),
        ]
        with m.If(unprimed.any()):
            m.d.comb += [start.valid.eq(ready), start.node.eq(unprimed)]
            m.d.sync += unprimed.eq(unprimed - ready)
        with m.Else():
            m.d.comb += [start.valid.eq(self.o.valid & self.o.ready), start.node.eq(1)]
        # A tree that the host has written to is stale until it has been primed.
        with m.If(start.valid | self.prime | self.phase.write):
            m.d.sync += full.eq(0)
        with m.If(self.prime):
            m.d.sync += unprimed.eq(config.oscillators - 1)
        return m

    def _chain(
        self,
        m: Module,
        start: data.View,
        unprimed: Value,
        to_root: data.View,
        spent_leaf: data.View,
        to_leaf: data.View,
    ) -> tuple[Value, Value]:
        """A RAM for each level. Returns whether a refill may start, and whether one is going on."""
        levels = [
            MergeLevel(self._config, parents=2**depth, transparent=True)
            for depth in range(self._height)
        ]
        started = Signal()
        m.d.sync += started.eq(start.valid)
        for depth, level in enumerate(levels):
            m.submodules[f"level{depth}"] = level
            if depth == 0:
                m.d.comb += [level.i.valid.eq(start.valid & (start.node == 1)), level.i.node.eq(1)]
                continue
            above = levels[depth - 1]
            m.d.comb += above.refill.eq(level.answer)
            with m.If(unprimed[depth:] == 1):
                m.d.comb += [level.i.valid.eq(~started), level.i.node.eq(unprimed)]
            with m.Else():
                m.d.comb += level.i.eq(above.o)
        m.d.comb += [
            to_root.eq(levels[0].answer),
            spent_leaf.eq(Cat(levels[-1].answer.entry, levels[-1].o)),
            levels[-1].refill.eq(to_leaf),
        ]
        return ~started, Cat(level.o.valid for level in levels).any()

    def _fold(
        self,
        m: Module,
        start: data.View,
        unprimed: Value,
        to_root: data.View,
        spent_leaf: data.View,
        to_leaf: data.View,
    ) -> tuple[Value, Value]:
        """One RAM for all levels, so one refill at a time. Returns what `_chain` does."""
        m.submodules.levels = level = MergeLevel(
            self._config, parents=self._config.oscillators, transparent=False
        )
        at_leaf = level.o.node[self._height]
        m.d.comb += [
            level.i.eq(Mux(level.o.valid, level.o, start)),
            level.refill.eq(Mux(level.answer.valid, level.answer, to_leaf)),
            to_root.eq(level.answer),
            to_root.valid.eq(level.answer.valid & (level.answer.node == 1)),
            spent_leaf.eq(Cat(level.answer.entry, level.o.node, level.o.valid & at_leaf)),
        ]
        with m.If(spent_leaf.valid):
            m.d.comb += level.i.valid.eq(0)
        return ~level.o.valid, level.o.valid

    def _advance(self, m: Module, spent: data.View, to_leaf: data.View) -> Value:
        """Give a leaf its next tick, a cycle after its last was taken, or the host's."""
        period = memories.loaded_memory(
            m,
            reg.PERIOD,
            layouts.layout_of(reg.PERIOD.fields),
            self.period,
            addr=spent.node[: self._height],
            en=spent.valid,
        ).period
        advancing = Signal()
        last = Signal(_refill(self._config), reset_less=True)
        m.d.sync += [advancing.eq(spent.valid), last.eq(spent)]

        phase = layouts.layout_of(reg.PHASE.fields)(self.phase.w_data)
        oscillator = Mux(advancing, last.node[: self._height], self.phase.index)
        m.d.comb += [
            to_leaf.valid.eq(advancing | self.phase.write),
            to_leaf.node.eq(Cat(oscillator, Const(1))),
            to_leaf.entry.tick.oscillator.eq(oscillator),
            to_leaf.entry.tick.time.eq(Mux(advancing, last.entry.tick.time + period, phase.time)),
            to_leaf.entry.enable.eq(Mux(advancing, last.entry.enable, phase.enable)),
        ]
        return advancing
