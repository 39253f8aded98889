"""The multicast router: turns each tick into a port lookup followed by its route words."""

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from . import layouts, memories
from . import registers as reg
from .config import Config


class Router(wiring.Component):
    """Issues one operation a cycle, so a tick with n route words takes `max(2, 1 + n)` cycles.

    A word holds the deliveries of two ports and the unit array picks between them, so fetching
    never waits for the source's state.

    i: ticks.
    lookup: the tick and its owner, `latency` cycles after it is taken if the router was idle.
    word: its route words, on the cycles that follow.
    """

    latency = 3

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "i": In(stream.Signature(layouts.tick(config))),
                "lookup": Out(layouts.lookup(config)),
                "word": Out(layouts.route_word(config)),
                "busy": Out(1),
                "owner": layouts.host_port(reg.OWNER, config),
                "fanout": layouts.host_port(reg.FANOUT, config),
                "route_head": layouts.host_port(reg.ROUTE_HEAD, config),
                "route_lanes": layouts.host_port(reg.ROUTE_LANES, config),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config

        fetched = Signal()
        tick = Signal(layouts.tick(config), reset_less=True)
        take = self.i.valid & self.i.ready
        m.d.comb += self.i.ready.eq(~fetched)
        with m.If(take):
            m.d.sync += [fetched.eq(1), tick.eq(self.i.payload)]
        pointer = Signal(range(config.route_words), reset_less=True)
        left = Signal(range(min(config.route_words + 1, 2 ** reg.FANOUT.fields.widths["count"])))
        span = layouts.layout_of(reg.FANOUT.fields, first=len(pointer), count=len(left))
        source = {"addr": self.i.payload.oscillator, "en": take}
        owner = memories.loaded_memory(m, reg.OWNER, layouts.owner(config), self.owner, **source)
        fanout = memories.loaded_memory(m, reg.FANOUT, span, self.fanout, **source)

        # Ticks are two cycles apart or more, so `issued` can stay put while its lookup moves on.
        issued = Signal(layouts.lookup(config), reset_less=True)
        looking = Signal()
        looked = Signal()
        reading = Signal()
        delivering = Signal()
        m.d.sync += [looking.eq(0), reading.eq(left.any())]
        with m.If(left.any()):
            m.d.sync += [pointer.eq(pointer + 1), left.eq(left - 1)]
        with m.Elif(fetched):
            m.d.sync += [
                fetched.eq(0),
                looking.eq(1),
                issued.tick.eq(tick),
                issued.owner.eq(owner),
                pointer.eq(fanout.first),
                left.eq(fanout.count),
            ]

        # The route memory is spread over much of an FPGA: its output gets a register of its own.
        word = Signal(layouts.route_word(config), reset_less=True)
        head = memories.loaded_memory(
            m, reg.ROUTE_HEAD, word.head.shape(), self.route_head, addr=pointer, en=left.any()
        )
        lanes = self._lanes(m, addr=pointer, en=left.any())
        m.d.sync += [looked.eq(looking), delivering.eq(reading)]
        m.d.sync += [word.head.eq(head), word.masks.eq(lanes)]
        m.d.comb += [
            self.lookup.eq(issued),
            self.lookup.valid.eq(looked),
            self.word.eq(word),
            self.word.valid.eq(delivering),
            self.busy.eq(Cat(fetched, looking, looked, left, reading, delivering).any()),
        ]
        return m

    def _lanes(self, m: Module, *, addr: Value, en: Value) -> Value:
        """A memory for each 32-bit slice of a word: the host sees one, the router all at once."""
        config, host = self._config, self.route_lanes
        bits = config.slices.bit_length() - 1
        which, index = host.index[:bits], host.index[bits:]
        width = self.word.masks.shape().size // config.slices
        slices = []
        for number in range(config.slices):
            write, read = memories.ram(m, f"route_lanes{number}", width, config.route_words)
            m.d.comb += [
                write.en.eq(host.write & (which == number) if bits else host.write),
                write.addr.eq(index),
                write.data.eq(host.w_data),
                read.en.eq(host.read | en),
                read.addr.eq(Mux(host.read, index, addr)),
            ]
            slices.append(read.data)
        if bits:
            asked = Signal(bits, reset_less=True)
            m.d.sync += asked.eq(which)
            m.d.comb += host.r_data.eq(Array(slices)[asked])
        else:
            m.d.comb += host.r_data.eq(slices[0])
        return Cat(slices)
