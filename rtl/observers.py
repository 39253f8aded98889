"""Blocks that watch outcomes go by: counters, the signature, and queues to the host and to AER."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from . import layouts, memories
from . import registers as reg
from .config import Config
from .gate import IN_FLIGHT
from .layouts import WORD


class Counters(wiring.Component):
    """Counts events for each unit and port. Outcomes are at least two cycles apart.

    overflow: a count has wrapped. stray: an external event was silent. Both stay until `clear`.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "i": In(layouts.outcome(config)),
                "clear": In(1),
                "overflow": Out(1),
                "stray": Out(1),
                "count": layouts.host_port(reg.COUNT, config),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        host, size = self.count, reg.COUNT.size(self._config)
        write, read = memories.ram(m, "counts", WORD, size)
        addr = Cat(self.i.output.port, self.i.owner.unit)
        event = self.i.valid & ~self.i.output.silent
        memories.share_read_port(m, read, host, addr=addr, en=event)

        adding = Signal()
        added_addr = Signal(range(size), reset_less=True)
        m.d.sync += [adding.eq(event), added_addr.eq(addr)]
        m.d.comb += [
            write.en.eq(adding | host.write),
            write.addr.eq(Mux(adding, added_addr, host.index)),
            write.data.eq(Mux(adding, read.data + 1, host.w_data)),
            host.r_data.eq(read.data),
        ]
        with m.If(self.i.valid & self.i.tick.external & self.i.output.silent):
            m.d.sync += self.stray.eq(1)
        with m.If(self.clear):
            m.d.sync += [self.overflow.eq(0), self.stray.eq(0)]
        with m.Elif(adding & read.data.all()):
            m.d.sync += self.overflow.eq(1)
        return m


class Signature(wiring.Component):
    """The CRC-32 (as in zlib) of eight bytes per event: its time, then `256 * oscillator + port`.

    `value` includes an event from the next cycle on.
    """

    POLYNOMIAL = 0xEDB88320

    def __init__(self, config: Config) -> None:
        super().__init__({"i": In(layouts.outcome(config)), "value": Out(WORD)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tick = self.i.tick
        start = Signal(WORD)
        m.d.comb += start.eq(tick.time ^ ~self.value)
        with m.If(self.i.valid & ~self.i.output.silent):
            fields = {0: start, WORD: self.i.output.port, WORD + 8: tick.oscillator}
            m.d.sync += self.value.eq(~self._divide(fields))
        return m

    def _divide(self, fields: dict[int, Value]) -> Value:
        """The remainder of a 64-bit record, given as its non-zero fields by offset."""
        # A CRC is linear: each set bit adds a constant. `amaranth.lib.crc` spells the same logic
        # as a thousand single-bit XORs, which simulators are slow on.
        adds = [self.POLYNOMIAL]
        while len(adds) < 2 * WORD:
            adds.insert(0, adds[0] >> 1 ^ (adds[0] & 1) * self.POLYNOMIAL)
        terms = [
            Mux(bit, adds[offset + position], 0)
            for offset, field in fields.items()
            for position, bit in enumerate(field)
        ]
        while len(terms) > 1:
            terms = [*terms[2:], terms[0] ^ terms[1]]
        return terms[0]


class Queue(wiring.Component):
    """A FIFO that is filled without a handshake, and so asks the gate to close in good time.

    push, pushed: add an item.
    room: every tick that is in flight, and one more, would still fit.
    level: how many items are queued. The first can be read two cycles after it is pushed.
    """

    def __init__(self, layout: data.Layout, *, depth: int) -> None:
        self._depth = depth
        super().__init__(
            {
                "push": In(1),
                "pushed": In(layout),
                "o": Out(stream.Signature(layout)),
                "room": Out(1),
                "level": Out(range(depth + 2)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # The output register is one of the FIFO's places; the RAM behind it is a power of two.
        m.submodules.fifo = fifo = SyncFIFOBuffered(
            width=self.pushed.shape().size, depth=self._depth + 1
        )
        m.d.sync += self.room.eq(fifo.level <= self._depth - IN_FLIGHT)
        m.d.comb += [
            fifo.w_en.eq(self.push),
            fifo.w_data.eq(self.pushed),
            self.o.valid.eq(fifo.r_rdy),
            self.o.payload.eq(fifo.r_data),
            fifo.r_en.eq(self.o.ready),
            self.level.eq(fifo.level),
        ]
        return m


def captured(config: Config) -> data.StructLayout:
    """What the capture queue keeps of an outcome."""
    return data.StructLayout(
        {
            "time": WORD,
            "oscillator": range(config.oscillators),
            "output": layouts.OUTPUT,
            "external": 1,
        }
    )
