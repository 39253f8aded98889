"""The host bus: decodes accesses, refuses those that are not allowed, and clears the memories."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from . import registers as reg
from .config import Config
from .layouts import WORD, HostPort

REGISTER_SPACE = 1 << max(register.address for register in reg.RING_REGISTERS).bit_length()

BUS = wiring.Signature(
    {
        "valid": Out(1),
        "write": Out(1),
        "address": Out(reg.ADDRESS_BITS),
        "w_data": Out(WORD),
        "done": In(1),
        "error": In(1),
        "r_data": In(WORD),
    }
)
"""The bus, seen from the host. It takes an access on any cycle, and never makes the host wait.

`done` answers each access `BusDecoder.latency` cycles after `valid`, with `r_data` for a read. With
`error`, the access was refused and did nothing. `r_data` is 0 at all other times.
"""


class BusDecoder(wiring.Component):
    """Turns the bus into a `HostPort` for the registers, and one for each region, named after it.

    busy: refuse the memories, and writes that would disturb the command under way.
    clear: a strobe that starts a sweep of zeros through the cleared regions. So does reset.
    clearing: the sweep is on.
    """

    latency = 3

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "bus": In(BUS),
                "busy": In(1),
                "clear": In(1),
                "clearing": Out(1, init=1),
                "registers": Out(HostPort(REGISTER_SPACE)),
                **{r.name.lower(): Out(HostPort(r.size(config))) for r in reg.REGIONS},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus, config = self.bus, self._config
        valid = Signal()
        write = Signal(reset_less=True)
        address = Signal.like(bus.address)
        w_data = Signal.like(bus.w_data, reset_less=True)
        m.d.sync += valid.eq(bus.valid)
        with m.If(bus.valid):
            m.d.sync += [write.eq(bus.write), address.eq(bus.address), w_data.eq(bus.w_data)]

        sweep = Signal(range(max(r.size(config) for r in reg.REGIONS if r.cleared)))
        with m.If(self.clearing):
            m.d.sync += [sweep.eq(sweep + 1), self.clearing.eq(~sweep.all())]
        with m.If(self.clear):
            m.d.sync += self.clearing.eq(1)

        granted = Signal()
        m.d.comb += [
            granted.eq(valid & self._register_allows(address, write, w_data)),
            self.registers.index.eq(address),
            self.registers.w_data.eq(w_data),
            self.registers.read.eq(granted & ~write),
            self.registers.write.eq(granted & write),
        ]
        grants, ports = [granted], [self.registers]

        index = Signal(reg.INDEX_BITS)
        data = Signal(WORD)
        m.d.comb += [
            index.eq(Mux(self.clearing, sweep, address)),
            data.eq(Mux(self.clearing, 0, w_data)),
        ]
        for region in reg.REGIONS:
            port = getattr(self, region.name.lower())
            bits = len(port.index)
            inside = address[bits:] == region.address >> bits
            granted = Signal(name=f"{region.name.lower()}_granted")
            m.d.comb += [
                granted.eq(valid & inside & ~self.busy & _permits(region.access, write)),
                port.index.eq(index),
                port.w_data.eq(data),
                port.read.eq(granted & ~write),
                port.write.eq((granted & write) | (self.clearing if region.cleared else 0)),
            ]
            grants.append(granted)
            ports.append(port)

        self._answer(m, valid, Cat(grants).any(), ports)
        return m

    def _register_allows(self, address: Value, write: Value, w_data: Value) -> Value:
        def among(*registers: reg.Register) -> Value:
            return address.matches(*(register.address for register in registers))

        registers = reg.registers_of(self._config)
        readable = among(*(r for r in registers if "r" in r.access))
        writable = among(*(r for r in registers if "w" in r.access))
        pause = among(reg.COMMAND) & (
            w_data[: reg.COMMAND.fields.width] == reg.COMMAND.fields.pack(pause=1)
        )
        return Mux(write, writable & (~self.busy | pause), readable)

    def _answer(
        self, m: Module, valid: Value, granted: Value, ports: list[wiring.PureInterface]
    ) -> None:
        answering = Signal()
        refused = Signal()
        reading = Signal(len(ports))
        m.d.sync += [
            answering.eq(valid),
            refused.eq(valid & ~granted),
            reading.eq(Cat(port.read for port in ports)),
            self.bus.done.eq(answering),
            self.bus.error.eq(refused),
        ]
        # The unit array takes a cycle longer than a RAM, and joins after the register.
        gathered = Signal(WORD)
        from_unit = Signal()
        merged: Value | int = 0
        for port, selected in zip(ports, reading, strict=True):
            if port is self.unit:
                m.d.sync += from_unit.eq(selected)
            else:
                merged |= Mux(selected, port.r_data, 0)
        m.d.sync += gathered.eq(merged)
        m.d.comb += self.bus.r_data.eq(Mux(from_unit, self.unit.r_data, gathered))


def _permits(access: str, write: Value) -> Value | int:
    return {"rw": 1, "r": ~write, "w": write}[access]
