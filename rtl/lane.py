"""One lane of the unit array: the FSM of the paper's Fig. 1a, shared by a column of units."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from . import layouts, memories
from . import registers as reg
from .config import TABLE_STATES, Config


class Lane(wiring.Component):
    """Reads a unit, steps it and writes it back, in three stages that take one unit a cycle.

    Read stage.  read_row: the unit's row.
    Step stage.  deliver, input: step the unit. load, loaded: overwrite it instead.
                 one_ahead, two_ahead: the operation that many cycles ahead had the same row.
                 unit: the unit before this step.
    Write stage. write, write_row: write the unit back.

    Every lane has its own copy of the tables; `table` writes it, and reads it if `read_back`.
    """

    def __init__(self, config: Config, *, read_back: bool = False) -> None:
        self._config, self._read_back = config, read_back
        super().__init__(
            {
                "read_row": In(range(config.rows)),
                "two_ahead": In(1),
                "one_ahead": In(1),
                "deliver": In(1),
                "input": In(2),
                "load": In(1),
                "loaded": In(layouts.UNIT),
                "unit": Out(layouts.UNIT),
                "write": In(1),
                "write_row": In(range(config.rows)),
                "table": layouts.host_port(reg.TABLE, config),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        write, read = memories.ram(m, "units", layouts.UNIT, self._config.rows)

        # The RAM lacks what the two operations ahead have done: `result` and `written` have it.
        result = Signal(layouts.UNIT)
        written = Signal(layouts.UNIT, reset_less=True)
        m.d.sync += written.eq(result)
        m.d.comb += [
            read.addr.eq(self.read_row),
            self.unit.eq(Mux(self.one_ahead, result, Mux(self.two_ahead, written, read.data))),
        ]

        stepped = Signal(layouts.UNIT, reset_less=True)
        from_table = Signal(reset_less=True)
        kept = Mux(self.load, self.loaded, self.unit)
        m.d.sync += [
            stepped.eq(Mux(self.deliver, counted(self.unit, self.input[0]), kept)),
            from_table.eq(Mux(self.deliver, self.unit.tabled, 0)),
        ]

        rest = stepped.as_value()[layouts.STATE.size :]
        m.d.comb += [
            result.eq(Mux(from_table, Cat(self._look_up(m), rest), stepped)),
            write.en.eq(self.write),
            write.addr.eq(self.write_row),
            write.data.eq(result),
        ]
        return m

    def _look_up(self, m: Module) -> Value:
        host, unit = self.table, self.unit
        write, read = memories.ram(m, "tables", layouts.STATE, reg.TABLE.size(self._config))
        m.d.comb += [write.en.eq(host.write), write.addr.eq(host.index), write.data.eq(host.w_data)]
        state = unit.state.level[: TABLE_STATES.bit_length() - 1]
        addr = Cat(self.input, state, unit.parameter)[: len(read.addr)]
        if self._read_back:
            memories.share_read_port(m, read, host, addr=addr, en=self.deliver)
            m.d.comb += host.r_data.eq(read.data)
        else:
            m.d.comb += [read.addr.eq(addr), read.en.eq(self.deliver)]
        return read.data


def counted(unit: data.View, up: Value) -> Value:
    """A counter (Fig. 1c) after one input.

    It is kept as a side, which is its port, and a distance from the threshold. Its port then needs
    no comparison, and its depth matters only at the far end.
    """
    level, output = unit.state.level, unit.state.output
    side = output.port[0]
    outward = up == side
    stays = Mux(outward, level == unit.parameter, level == 0)
    moved = (level + Mux(outward, 1, -1))[: len(level)]
    return Cat(
        Mux(stays, level, moved),
        Mux(level == 0, up, side),
        unit.as_value()[len(level) + 1 :],
    )
