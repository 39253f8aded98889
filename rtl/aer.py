"""Address-event links: a four-phase request and acknowledge, with bundled data, active high.

The partner may run on any clock, or none. It must hold the address steady from when it raises the
request until it sees the acknowledge. Only a reset withdraws a request.
"""

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out


class AERReceiver(wiring.Component):
    """AER in. It keeps no event: the acknowledge says that `o` has handed it on.

    So a reset here loses nothing, and a request that the partner withdraws is forgotten.

    o: the event, `latency` cycles after its request.
    """

    latency = 2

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
        m.submodules.req = FFSynchronizer(self.req, req, stages=self.latency, reset_less=False)
        # The request has a flip-flop more to pass, so the address has settled when it counts.
        m.d.sync += self.o.payload.eq(self.address)
        m.d.comb += self.o.valid.eq(req & ~self.ack)
        m.d.sync += self.ack.eq(req & (self.ack | self.o.ready))
        return m


class AERSender(wiring.Component):
    """AER out. The address is on the pins a cycle before the request, until the acknowledge.

    i: events. It is ready only when the last one has been acknowledged.
    """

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
        m.submodules.ack = FFSynchronizer(self.ack, ack, init=1, reset_less=False)
        # Reset leaves it alone: the partner may be about to take the request that is withdrawn.
        address = Signal.like(self.address, reset_less=True)
        loaded = Signal()
        m.d.comb += [self.i.ready.eq(~loaded), self.address.eq(address)]
        with m.If(~loaded):
            with m.If(self.i.valid):
                m.d.sync += [loaded.eq(1), address.eq(self.i.payload)]
        with m.Elif(~ack):
            m.d.sync += self.req.eq(1)
        with m.Elif(self.req):
            m.d.sync += [self.req.eq(0), loaded.eq(0)]
        return m
