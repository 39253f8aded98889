"""Address-event links: a four-phase request and acknowledge, with bundled data, active high.

The partner may run on any clock, or none. It must hold the address steady from before it raises
the request until it sees the acknowledge.
"""

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out


class AERReceiver(wiring.Component):
    """AER in. An event is acknowledged only once `o` has handed it on, so reset can lose none."""

    def __init__(self, layout: data.Layout) -> None:
        super().__init__(
            {
                "req": In(1),
                "address": In(layout.size),
                "ack": Out(1),
                "o": Out(stream.Signature(layout)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        req = Signal()
        m.submodules.req = FFSynchronizer(self.req, req, reset_less=False)
        with m.If(self.o.valid):
            with m.If(self.o.ready):
                m.d.sync += [self.o.valid.eq(0), self.ack.eq(1)]
        with m.Elif(~req):
            m.d.sync += self.ack.eq(0)
        with m.Elif(~self.ack):
            # The request took two cycles to get here, so the address has long settled.
            m.d.sync += [self.o.valid.eq(1), self.o.payload.eq(self.address)]
        return m


class AERSender(wiring.Component):
    """AER out. The address is on the pins a cycle before the request, until the acknowledge."""

    def __init__(self, layout: data.Layout) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(layout)),
                "req": Out(1),
                "address": Out(layout.size),
                "ack": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Taken as high after reset, in case the partner has yet to finish an old handshake.
        ack = Signal()
        loaded = Signal()
        m.submodules.ack = FFSynchronizer(self.ack, ack, init=1, reset_less=False)
        m.d.comb += self.i.ready.eq(~loaded)
        with m.If(~loaded):
            with m.If(self.i.valid):
                m.d.sync += [loaded.eq(1), self.address.eq(self.i.payload)]
        with m.Elif(~ack):
            m.d.sync += self.req.eq(1)
        with m.Elif(self.req):
            m.d.sync += [self.req.eq(0), loaded.eq(0)]
        return m
