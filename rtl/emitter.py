"""The emitter: decides which port a tick leaves on (Fig. 1a), and keeps values and hold latches."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from . import layouts, memories
from . import registers as reg
from .config import Config

_REMEMBERED = data.StructLayout({"value": layouts.OUTPUT, "latch": layouts.OUTPUT})


class Emitter(wiring.Component):
    """Picks a tick's port from its owner's state, its owner's latch, or the external event itself.

    lookup: the tick. Lookups are at least two cycles apart.
    found: the port of the owner's state, `latency` cycles later.
    o: the outcome, in that same cycle. Its `output` stays for as long as the route words last.
    """

    latency = 2

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "lookup": In(layouts.lookup(config)),
                "found": In(layouts.OUTPUT),
                "o": Out(layouts.outcome(config)),
                "busy": Out(1),
                "value": layouts.host_port(reg.VALUE, config),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        host = self.value
        write, read = memories.ram(m, "values", _REMEMBERED, self._config.units, transparent=True)
        memories.share_read_port(m, read, host, addr=self.lookup.owner.unit, en=self.lookup.valid)

        current = Signal(layouts.lookup(self._config), reset_less=True)
        tick, owner = current.tick, current.owner
        with m.If(self.lookup.valid):
            m.d.sync += current.eq(self.lookup)
        finding = Signal()
        emitting = Signal()
        m.d.sync += [finding.eq(self.lookup.valid), emitting.eq(finding)]

        overridden = Signal(reset_less=True)
        override = Signal(layouts.OUTPUT, reset_less=True)
        with m.If(finding):
            m.d.sync += [
                overridden.eq(tick.external | owner.hold | owner.held),
                override.port.eq(Mux(tick.external, tick.port, read.data.latch.port)),
                override.silent.eq(
                    Mux(tick.external, ~owner.remote, owner.hold | read.data.latch.silent)
                ),
            ]
        output = self.o.output
        m.d.comb += [
            self.o.valid.eq(emitting),
            self.o.tick.eq(tick),
            self.o.owner.eq(owner),
            output.eq(Mux(overridden, override, self.found)),
            self.busy.eq(finding | emitting),
        ]

        with m.If(emitting):
            m.d.comb += [write.en.eq(1), write.addr.eq(owner.unit), write.data.eq(read.data)]
            with m.If(~output.silent):
                m.d.comb += write.data.value.eq(output)
            with m.Elif(owner.hold & ~tick.external):
                m.d.comb += write.data.latch.eq(self.found)
        with m.Else():
            m.d.comb += [
                write.en.eq(host.write),
                write.addr.eq(host.index),
                write.data.eq(host.w_data),
            ]
        m.d.comb += host.r_data.eq(read.data)
        return m
