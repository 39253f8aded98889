"""A UART: eight data bits, no parity, one stop bit, `divisor` cycles a bit."""

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

BITS = 10
"""With the start and stop bits."""

BYTES = wiring.Signature({"valid": Out(1), "payload": Out(8)})
"""A stream that cannot be held back."""


class UARTReceiver(wiring.Component):
    """Gives each byte in the middle of its stop bit. A glitch or a bad stop bit gives nothing."""

    def __init__(self, *, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"rx": In(1, init=1), "o": Out(BYTES)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        line = Signal(init=1)
        before = Signal()
        m.submodules.rx = FFSynchronizer(self.rx, line, init=1, reset_less=False)
        m.d.sync += [before.eq(line), self.o.valid.eq(0)]

        timer = Signal(range(self._divisor))
        left = Signal(range(BITS + 1))
        with m.If(left == 0):
            # Seeing the edge takes half a cycle on average, and acting on it takes another.
            m.d.sync += timer.eq((self._divisor - 3) // 2)
            with m.If(before & ~line):
                m.d.sync += left.eq(BITS)
        with m.Elif(timer.any()):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [timer.eq(self._divisor - 1), left.eq(left - 1)]
            with m.If((left == BITS) & line):
                m.d.sync += left.eq(0)
            with m.Elif(left == 1):
                m.d.sync += self.o.valid.eq(line)
            with m.Else():
                m.d.sync += self.o.payload.eq(Cat(self.o.payload[1:], line))
        return m


class UARTSender(wiring.Component):
    """Sends bytes with no gap between them, if they come in time."""

    def __init__(self, *, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"i": In(stream.Signature(8)), "tx": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timer = Signal(range(self._divisor))
        left = Signal(range(BITS))
        rest = Signal(8, reset_less=True)
        with m.If(timer.any()):
            m.d.sync += timer.eq(timer - 1)
        with m.Elif(left.any()):
            m.d.sync += [
                timer.eq(self._divisor - 1),
                left.eq(left - 1),
                Cat(self.tx, rest).eq(Cat(rest, Const(1))),
            ]
        with m.Else():
            m.d.comb += self.i.ready.eq(1)
            m.d.sync += rest.eq(self.i.payload)
            with m.If(self.i.valid):
                m.d.sync += [timer.eq(self._divisor - 1), left.eq(BITS - 1), self.tx.eq(0)]
        return m
