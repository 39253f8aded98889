"""The unit array: rows of lanes, one row read, stepped and written back each cycle."""

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from . import layouts
from . import registers as reg
from .config import Config
from .lane import Lane


class UnitArray(wiring.Component):
    """Holds every unit. Each operation sees the effect of all before it, so none ever stalls.

    lookup: asks for its owner's state; `found` has the answer `latency` cycles later, and keeps it.
    word: a route word. It is delivered for the port that `output` shows on the next cycle.
    unit: the host's region, whose reads also take `latency` cycles.

    At most one of the three may be active in a cycle.
    """

    latency = 2

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "lookup": In(layouts.lookup(config)),
                "found": Out(layouts.OUTPUT),
                "word": In(layouts.route_word(config)),
                "output": In(layouts.OUTPUT),
                "unit": layouts.host_port(reg.UNIT, config),
                "table": layouts.host_port(reg.TABLE, config),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, host = self._config, self.unit
        lane_bits = config.lanes.bit_length() - 1

        named = Mux(self.lookup.valid, self.lookup.owner.unit, host.index)
        read_row = Signal(range(config.rows))
        m.d.comb += read_row.eq(Mux(self.word.valid, self.word.head.row, named[lane_bits:]))

        step_row = Signal.like(read_row, reset_less=True)
        write_row = Signal.like(read_row, reset_less=True)
        word = Signal(layouts.route_word(config), reset_less=True)
        lane_named = Signal(lane_bits, reset_less=True)
        loaded = Signal(layouts.UNIT, reset_less=True)
        one_ahead = Signal(reset_less=True)
        two_ahead = Signal(reset_less=True)
        writing = Signal()
        delivering = Signal()
        finding = Signal()
        loading = Signal()
        m.d.sync += [
            step_row.eq(read_row),
            write_row.eq(step_row),
            one_ahead.eq(read_row == step_row),
            two_ahead.eq(read_row == write_row),
            writing.eq(delivering | loading),
            word.eq(self.word),
            delivering.eq(self.word.valid),
            lane_named.eq(named[:lane_bits]),
            finding.eq(self.lookup.valid | host.read),
            loading.eq(host.write),
            loaded.eq(host.w_data),
        ]

        odd, upper = self.output.port
        active = Signal()
        high = Signal()
        m.d.comb += [
            active.eq(delivering & ~self.output.silent & (upper == word.head.upper)),
            high.eq(Mux(odd, word.head.high[1], word.head.high[0])),
        ]
        lanes = [Lane(config, read_back=number == 0) for number in range(config.lanes)]
        masks = word.masks
        enables = Signal(config.lanes)
        lows = Signal(config.lanes)
        loads = Signal(config.lanes)
        m.d.comb += [
            enables.eq(Mux(active, Mux(odd, masks.odd, masks.even), 0)),
            lows.eq(Mux(odd, masks.odd_input, masks.even_input)),
            loads.eq(loading << lane_named),
        ]
        for number, lane in enumerate(lanes):
            m.submodules[f"lane{number}"] = lane
            m.d.comb += [
                lane.read_row.eq(read_row),
                lane.two_ahead.eq(two_ahead),
                lane.one_ahead.eq(one_ahead),
                lane.deliver.eq(enables[number]),
                lane.input.eq(Cat(lows[number], high)),
                lane.load.eq(loads[number]),
                lane.loaded.eq(loaded),
                lane.write.eq(writing),
                lane.write_row.eq(write_row),
                lane.table.index.eq(self.table.index),
                lane.table.write.eq(self.table.write),
                lane.table.w_data.eq(self.table.w_data),
            ]

        found = Signal(layouts.UNIT, reset_less=True)
        with m.If(finding):
            m.d.sync += found.eq(Array(lane.unit.as_value() for lane in lanes)[lane_named])
        m.d.comb += [
            self.found.eq(found.state.output),
            host.r_data.eq(found),
            lanes[0].table.read.eq(self.table.read),
            self.table.r_data.eq(lanes[0].table.r_data),
        ]
        return m
