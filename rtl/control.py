"""Run control, and the registers through which the host commands and watches the chip."""

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from . import observers
from . import registers as reg
from .bus import REGISTER_SPACE
from .config import TICK_SOURCES, Config
from .layouts import WORD, HostPort, layout_of, to_word


class Control(wiring.Component):
    """Serves region 0 of the register map.

    clear, prime: strobes, a cycle after their command. running: the gate may open.
    spent, until, options: the limits and switches of the run.
    working: some block is still at work. busy: that, or a command is under way.
    ticked, finished: from the gate. The other inputs are only shown to the host.
    A ring chip also has a port for each of `RING_REGISTERS`.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._ring_registers = [r for r in reg.registers_of(config) if r in reg.RING_REGISTERS]
        super().__init__(
            {
                "registers": In(HostPort(REGISTER_SPACE)),
                "clear": Out(1),
                "prime": Out(1),
                "running": Out(1),
                "spent": Out(1, init=1),
                "until": Out(63),
                "options": Out(layout_of(reg.OPTIONS.fields)),
                "ticked": In(1),
                "finished": In(1),
                "working": In(1),
                "busy": Out(1, init=1),
                "time": In(63),
                "last": In(range(config.oscillators)),
                "crc": In(WORD),
                "overflow": In(1),
                "stray": In(1),
                "unsent": In(reg.STATUS.fields.widths["unsent"]),
                "capture": In(stream.Signature(observers.captured(config))),
                "captured": In(reg.STATUS.fields.widths["captured"]),
                **{
                    r.name.lower(): Out(r.fields.width) if "w" in r.access else In(WORD)
                    for r in self._ring_registers
                },
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        host = self.registers
        budget = Signal(WORD)
        cycles = Signal(2 * WORD)
        draining = Signal()

        def written(register: reg.Register) -> Value:
            return host.write & (host.index == register.address)

        m.d.sync += [
            self.clear.eq(0),
            self.prime.eq(0),
            self.busy.eq(self.clear | self.prime | self.running | self.working),
            draining.eq(self.running | (draining & self.working)),
        ]
        with m.If(self.finished):
            m.d.sync += self.running.eq(0)
        with m.If(self.running | draining):
            m.d.sync += cycles.eq(cycles + 1)

        # The budget follows a cycle behind, which is soon enough: ticks are two cycles apart.
        ticked = Signal()
        m.d.sync += ticked.eq(self.ticked)
        with m.If(ticked):
            m.d.sync += [budget.eq(budget - 1), self.spent.eq(budget == 1)]

        command = layout_of(reg.COMMAND.fields)(host.w_data[: reg.COMMAND.fields.width])
        with m.If(written(reg.COMMAND)):
            m.d.sync += self.busy.eq(1)
            with m.If(command.clear):
                m.d.sync += self.clear.eq(1)
            with m.Elif(command.prime):
                m.d.sync += self.prime.eq(1)
            with m.Else():
                m.d.sync += self.running.eq(command.run)
        with m.If(written(reg.BUDGET)):
            m.d.sync += [budget.eq(host.w_data), self.spent.eq(host.w_data == 0)]
        plain = {
            reg.OPTIONS: self.options.as_value(),
            reg.UNTIL_LOW: self.until[:WORD],
            reg.UNTIL_HIGH: self.until[WORD:],
        }
        of_rings = {r: getattr(self, r.name.lower()) for r in self._ring_registers}
        plain |= {r: value for r, value in of_rings.items() if "w" in r.access}
        for register, value in plain.items():
            with m.If(written(register)):
                m.d.sync += value.eq(host.w_data)
        with m.If(self.clear):
            m.d.sync += [value.eq(0) for value in (budget, cycles, *plain.values())]
            m.d.sync += self.spent.eq(1)

        shown = self._shown() | plain | of_rings
        shown |= {reg.BUDGET: budget, reg.CYCLES_LOW: cycles[:WORD], reg.CYCLES_HIGH: cycles[WORD:]}
        with m.If(host.read), m.Switch(host.index):
            for register, value in shown.items():
                with m.Case(register.address):
                    m.d.sync += host.r_data.eq(value)
        m.d.comb += self.capture.ready.eq(host.read & (host.index == reg.CAPTURE_TICK.address))
        return m

    def _shown(self) -> dict[reg.Register, Value]:
        config, oldest = self._config, self.capture.payload
        kind = TICK_SOURCES.index(config.tick_source)
        tick = to_word(
            reg.CAPTURE_TICK.fields,
            oscillator=oldest.oscillator,
            port=oldest.output.port,
            silent=oldest.output.silent,
            external=oldest.external,
            valid=1,
        )
        return {
            reg.IDENTITY: Const(reg.MAGIC),
            reg.VERSION: Const(reg.VERSION.fields.pack(map=reg.MAP_VERSION, tick_source=kind)),
            **{register: Const(getattr(config, name)) for name, register in reg.SIZES.items()},
            reg.STATUS: to_word(
                reg.STATUS.fields,
                busy=self.busy,
                overflow=self.overflow,
                stray=self.stray,
                unsent=self.unsent,
                captured=self.captured,
            ),
            reg.TIME_LOW: self.time[:WORD],
            reg.TIME_HIGH: self.time[WORD:],
            reg.LAST: self.last,
            reg.SIGNATURE: self.crc,
            reg.CAPTURE_TIME: Mux(self.capture.valid, oldest.time, 0),
            reg.CAPTURE_TICK: Mux(self.capture.valid, tick, 0),
        }
