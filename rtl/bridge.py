"""The serial bridge: requests in on a UART, accesses on the host bus, answers out.

rx -> receiver -> deframer -> mailbox -> framer -> sender -> tx
                                 |
                              executor -> bus
"""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from . import protocol
from .bus import BUS
from .framing import RECEIVED, SENT, Deframer, Framer
from .layouts import WORD, layout_of, to_word
from .protocol import ANSWER_WORDS, FRAME_WORDS, Outcome
from .uart import UARTReceiver, UARTSender

_JOB = wiring.Signature(
    {
        "start": Out(1),
        "in_session": Out(1),
        "request": Out(stream.Signature(WORD)),
        "exhausted": Out(1),
        "full": Out(1),
        "answer": In(stream.Signature(SENT, always_ready=True)),
    }
)
"""One request, seen from the mailbox: its words after the header, and those of its answer.

exhausted: the request has no more words. full: the answer has room only for its trailer.
"""


class Bridge(wiring.Component):
    """Serves `protocol` on `rx` and `tx`, at `divisor` cycles a bit, as the master of `bus`."""

    def __init__(self, *, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"rx": In(1, init=1), "tx": Out(1, init=1), "bus": Out(BUS)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.receiver = receiver = UARTReceiver(divisor=self._divisor)
        m.submodules.deframer = deframer = Deframer()
        m.submodules.mailbox = mailbox = Mailbox()
        m.submodules.executor = executor = Executor()
        m.submodules.framer = framer = Framer()
        m.submodules.sender = sender = UARTSender(divisor=self._divisor)
        m.d.comb += [receiver.rx.eq(self.rx), mailbox.i.eq(deframer.o), self.tx.eq(sender.tx)]
        wiring.connect(m, receiver.o, deframer.i)
        wiring.connect(m, mailbox.job, executor.job)
        wiring.connect(m, executor.bus, wiring.flipped(self.bus))
        wiring.connect(m, mailbox.o, framer.i)
        wiring.connect(m, framer.o, sender.i)
        return m


class Mailbox(wiring.Component):
    """Keeps a request until it is known to be intact, has it carried out, and keeps the answer.

    A request that comes again gets the kept answer, and is not carried out again. The mailbox does
    one thing at a time, and drops a frame of which any word came while it was at work.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(RECEIVED), "job": Out(_JOB), "o": Out(stream.Signature(SENT))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        job = self.job
        cursor = Signal(range(FRAME_WORDS + 1))
        request_end = Signal(range(FRAME_WORDS), reset_less=True)
        answer_end = Signal(range(FRAME_WORDS), reset_less=True)
        storing, appending, sending, advance, rewind = (
            Signal(name=name) for name in ("storing", "appending", "sending", "advance", "rewind")
        )
        stored = Signal(WORD)
        address = Mux(appending, Cat(answer_end, 1), Cat(cursor[:-1], sending))
        word = _single_port_ram(m, address, storing | appending, stored)

        settled = Signal()
        m.d.sync += settled.eq(~(appending | advance | rewind))
        with m.If(rewind):
            m.d.sync += cursor.eq(0)
        with m.Elif(advance):
            m.d.sync += cursor.eq(cursor + 1)

        missed = Signal()
        with m.If(self.i.ended):
            m.d.sync += missed.eq(0)
        with m.Elif(self.i.valid & ~storing):
            m.d.sync += missed.eq(1)

        header = layout_of(protocol.HEADER)(word)
        last = Signal.like(header, reset_less=True)
        known = Signal(reset_less=True)
        gap = Signal.like(header.sequence, reset_less=True)
        m.d.sync += [
            known.eq(job.in_session & (header.session == last.session)),
            gap.eq(header.sequence - last.sequence),
        ]

        with m.FSM():
            with m.State("receive"):
                m.d.comb += [stored.eq(self.i.word), storing.eq(self.i.valid & ~cursor[-1])]
                m.d.comb += [advance.eq(storing), rewind.eq(self.i.ended)]
                m.d.sync += request_end.eq(cursor - 1)
                with m.If(self.i.ended & self.i.intact & ~missed & cursor[1:].any()):
                    m.next = "fetch"
            with m.State("fetch"):
                with m.If(settled):
                    m.next = "judge"
            with m.State("judge"):
                with m.If(header.answer | (known & gap[1:].any())):
                    m.next = "receive"
                with m.Elif(known & ~gap[0]):
                    m.d.comb += rewind.eq(1)
                    m.next = "send"
                with m.Else():
                    m.d.sync += [last.eq(header), job.in_session.eq(known | header.opens)]
                    m.d.sync += answer_end.eq(0)
                    m.next = "echo"
            with m.State("echo"):
                m.d.comb += [stored.eq(word | protocol.HEADER.pack(answer=1)), appending.eq(1)]
                m.d.comb += [advance.eq(1), job.start.eq(1)]
                m.d.sync += answer_end.eq(1)
                m.next = "execute"
            with m.State("execute"):
                m.d.comb += [stored.eq(job.answer.payload.word), appending.eq(job.answer.valid)]
                m.d.comb += advance.eq(job.request.valid & job.request.ready)
                with m.If(job.answer.valid & job.answer.payload.last):
                    m.d.comb += rewind.eq(1)
                    m.next = "send"
                with m.Elif(job.answer.valid):
                    m.d.sync += answer_end.eq(answer_end + 1)
                m.d.comb += job.request.valid.eq(settled & ~job.exhausted)
            with m.State("send"):
                m.d.comb += [sending.eq(1), self.o.valid.eq(settled)]
                m.d.comb += advance.eq(self.o.valid & self.o.ready)
                with m.If(advance & self.o.payload.last):
                    m.d.comb += rewind.eq(1)
                    m.next = "receive"

        m.d.comb += [
            job.request.payload.eq(word),
            job.exhausted.eq(cursor == request_end),
            job.full.eq(answer_end == 1 + ANSWER_WORDS),
            self.o.payload.word.eq(word),
            self.o.payload.last.eq(cursor == answer_end),
        ]
        return m


def _single_port_ram(m: Module, address: Value, write: Value, stored: Value) -> Value:
    """A frame for the request, then one for the answer. With one port, it fits an iCE40's SPRAM."""
    m.submodules.frames = memory = Memory(
        shape=WORD, depth=2 * FRAME_WORDS, init=[], attrs={"no_rw_check": 1}
    )
    writer, reader = memory.write_port(), memory.read_port()
    m.d.comb += [writer.addr.eq(address), writer.en.eq(write), writer.data.eq(stored)]
    m.d.comb += [reader.addr.eq(writer.addr), reader.en.eq(~writer.en)]
    return reader.data


class Executor(wiring.Component):
    """Makes a request's accesses one at a time, up to the first that fails, and adds a trailer."""

    def __init__(self) -> None:
        super().__init__({"job": In(_JOB), "bus": Out(BUS)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        job, bus = self.job, self.bus
        burst = Signal(layout_of(protocol.BURST), reset_less=True)
        made = Signal(range(2 * FRAME_WORDS), reset_less=True)
        outcome = Signal(Outcome, reset_less=True)
        m.d.comb += [
            bus.address.eq(burst.address),
            bus.write.eq(burst.write),
            bus.w_data.eq(job.request.payload),
        ]

        def finish(why: Outcome) -> None:
            m.d.sync += outcome.eq(why)
            m.next = "trailer"

        with m.FSM():
            with m.State("idle"):
                m.d.sync += made.eq(0)
                with m.If(job.start):
                    m.next = "burst"
            with m.State("burst"):
                m.d.comb += job.request.ready.eq(1)
                m.d.sync += burst.eq(job.request.payload)
                with m.If(~job.in_session):
                    finish(Outcome.NO_SESSION)
                with m.Elif(job.exhausted):
                    finish(Outcome.DONE)
                with m.Elif(job.request.valid):
                    m.next = "ask"
            with m.State("ask"):
                m.d.comb += job.request.ready.eq(burst.write)
                with m.If(Mux(burst.write, job.exhausted, job.full)):
                    finish(Outcome.MALFORMED)
                with m.Elif(job.request.valid | ~burst.write):
                    m.d.comb += bus.valid.eq(1)
                    m.next = "wait"
            with m.State("wait"):
                m.d.comb += job.answer.payload.word.eq(bus.r_data)
                with m.If(bus.done & bus.error):
                    finish(Outcome.REFUSED)
                with m.Elif(bus.done):
                    m.d.comb += job.answer.valid.eq(~burst.write)
                    m.d.sync += [
                        made.eq(made + 1),
                        burst.address.eq(burst.address + 1),
                        burst.further.eq(burst.further - 1),
                    ]
                    m.next = "ask"
                    with m.If(burst.further == 0):
                        m.next = "burst"
            with m.State("trailer"):
                trailer = to_word(
                    protocol.TRAILER, made=made, outcome=outcome, version=protocol.VERSION
                )
                m.d.comb += [job.answer.valid.eq(1), job.answer.payload.eq(Cat(trailer, 1))]
                m.next = "idle"
        return m
