"""The tick source that listens to free-running rings.

rings -> synchronisers -> dividers -> one pending tick each -> arbiter -> time stamp

Signals here have a bit for each ring, so a simulator handles a word of rings at a time.
"""

from amaranth import Cat, Const, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from . import layouts
from . import registers as reg
from .arbiter import Arbiter, named
from .config import TIME_BITS, Config
from .layouts import WORD
from .oscillators import tick_source_members
from .ring_cells import Rings


class Dividers(wiring.Component):
    """Brings each ring's `wave` into the clock domain, and ticks on every `2^shift`-th rise.

    A wave must stay high, and low, for more than a cycle. Its rises count only while its bit
    of `counting` is set; else its divider keeps its place. A tick is `latency` cycles late.
    """

    latency = 4

    def __init__(self, count: int) -> None:
        shift = reg.DIVIDER.fields.width
        super().__init__(
            {"wave": In(count), "shift": In(shift), "counting": In(count), "tick": Out(count)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        settled, before, rise = (
            Signal.like(self.wave, name=n) for n in ("settled", "before", "rise")
        )
        m.submodules.wave = FFSynchronizer(self.wave, settled)
        m.d.sync += [before.eq(settled), rise.eq(self.counting & settled & ~before)]

        # Bit k of every counter makes one vector.
        carry = rise
        m.d.sync += self.tick.eq(rise)
        for k in range(reg.MAX_SHIFT):
            bit = Signal.like(rise, name=f"bit{k}")
            m.d.sync += bit.eq(bit ^ carry)
            carry = named(m, f"carry{k}", carry & bit)
            with m.If(self.shift > k):
                m.d.sync += self.tick.eq(carry)
        return m


class Tally(wiring.Component):
    """Adds up the set bits of `i`, however many come at once. `total` stops at its largest value.

    It includes a cycle's bits `latency` cycles later.
    """

    def __init__(self, count: int, *, width: int = WORD) -> None:
        self.latency = count.bit_length()
        super().__init__({"i": In(count), "total": Out(width)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Each level adds the upper half of its numbers to the lower; `bits[j]` has bit j of all.
        bits: list[Value] = [self.i]
        while n := len(bits[0]) // 2:
            carry: Value = Const(0, n)
            added: list[Value] = []
            for a, b in ((bit[:n], bit[n:]) for bit in bits):
                odd = named(m, f"odd{n}_{len(added)}", a ^ b)
                added.append(odd ^ carry)
                carry = named(m, f"carry{n}_{len(added)}", (a & b) | (carry & odd))
            sums = Signal(n * (len(bits) + 1), name=f"sums{n}")
            m.d.sync += sums.eq(Cat(*added, carry))
            bits = [sums.word_select(j, n) for j in range(len(bits) + 1)]
        total = named(m, "grown", self.total + Cat(bits))
        m.d.sync += self.total.eq(Mux(total[len(self.total) :].any(), -1, total))
        return m


class RingBank(wiring.Component):
    """A tick source (see `tick_source_members`) on `rings`. Its quantum is one clock cycle.

    Nobody can make a ring wait, but its divider can: between runs, and while a queue is full, the
    dividers and the time stand still together. A tick is lost only if it comes while the same
    ring's last one is still pending.

    running: a run is on, and AER out has room.
    held_back, drained: the capture queue is full; it is empty.
    stalled: it has been full and is not yet empty. One long stop blurs phases less than many.
    shift, lost: the registers DIVIDER and LOST.
    clear: forget the time, the waiting ticks and the lost ones.
    """

    def __init__(self, config: Config, rings: Rings) -> None:
        self._count, self._rings = config.oscillators, rings
        if len(rings.wave) != self._count:
            raise ValueError(f"the chip needs {self._count} rings, not {len(rings.wave)}")
        super().__init__(
            {
                **tick_source_members(config),
                "running": In(1),
                "held_back": In(1),
                "drained": In(1),
                "stalled": Out(1),
                "shift": In(reg.DIVIDER.fields.width),
                "lost": Out(WORD),
                "clear": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        count = self._count
        cleared = ResetInserter(self.clear)
        m.submodules.rings = rings = self._rings
        m.submodules.dividers = dividers = Dividers(count)
        m.submodules.arbiter = arbiter = cleared(Arbiter(count))
        m.submodules.tally = tally = cleared(Tally(count))

        with m.If(self.phase.write):
            chosen = (Const(1) << self.phase.index)[:count]
            enable = layouts.layout_of(reg.PHASE.fields)(self.phase.w_data).enable
            m.d.sync += rings.enable.eq(Mux(enable, rings.enable | chosen, rings.enable & ~chosen))

        # The latest bit lets the dividers count. The rest cover ticks on their way to the tally.
        counted = Signal(Dividers.latency + tally.latency)
        m.d.sync += [
            self.stalled.eq(self.held_back | (self.stalled & ~self.drained)),
            counted.eq(Cat(self.running & ~self.stalled, counted)),
        ]
        waiting = named(m, "waiting", arbiter.request & ~arbiter.grant)
        m.d.comb += [
            dividers.wave.eq(rings.wave),
            dividers.shift.eq(self.shift),
            # A ring that has been switched off may still finish its period.
            dividers.counting.eq(Mux(counted[0], rings.enable, 0)),
            tally.i.eq(waiting & dividers.tick),
            self.lost.eq(tally.total),
            self.busy.eq(counted.any()),
        ]

        time = Signal(TIME_BITS)
        m.d.sync += [arbiter.request.eq(waiting | dividers.tick), time.eq(time + counted[0])]
        with m.If(~arbiter.o.valid):
            m.d.sync += self.o.payload.time.eq(time)
        with m.If(self.clear):
            m.d.sync += [arbiter.request.eq(0), time.eq(0)]
        m.d.comb += [
            self.o.valid.eq(arbiter.o.valid),
            self.o.payload.oscillator.eq(arbiter.o.payload),
            arbiter.o.ready.eq(self.o.ready),
        ]
        return m
