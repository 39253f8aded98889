"""The payloads and ports through which the blocks meet."""

from amaranth import Cat, Const, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from . import registers as reg
from .config import PORTS, TIME_BITS, Config

WORD = 32


def layout_of(fields: reg.Fields, **narrowed: object) -> data.StructLayout:
    """The layout of a bus word; fields that this chip needs fewer bits for can be `narrowed`."""
    return data.StructLayout({**fields.widths, **narrowed})


def from_word(fields: reg.Fields, layout: data.StructLayout, word: Value) -> data.View:
    """A bus word, with each field cut to its width in `layout`."""
    return layout(Cat(word[fields.offsets[name] :][: part.width] for name, part in layout))


def to_word(fields: reg.Fields, **values: Value | int) -> Value:
    """A bus word from values no wider than their fields. Other fields are 0."""
    return Cat(
        Cat(Value.cast(values.get(name, 0)), Const(0, width))[:width]
        for name, width in fields.widths.items()
    )


OUTPUT = data.StructLayout({"port": range(PORTS), "silent": 1})
STATE = data.StructLayout({"level": reg.UNIT.fields.widths["level"], "output": OUTPUT})
UNIT = data.StructLayout(
    {"state": STATE, "tabled": 1, "parameter": reg.UNIT.fields.widths["parameter"]}
)


def source_tick(config: Config) -> data.StructLayout:
    """What a tick source gives."""
    return data.StructLayout({"time": TIME_BITS, "oscillator": range(config.oscillators)})


def address_event(config: Config) -> data.StructLayout:
    """What crosses AER: `4 * oscillator + port`."""
    return data.StructLayout({"port": range(PORTS), "oscillator": range(config.oscillators)})


def tick(config: Config) -> data.StructLayout:
    """A tick that has been let in, or an `external` event, which brings its own `port`."""
    return data.StructLayout(
        {"time": WORD, "oscillator": range(config.oscillators), "external": 1, "port": range(PORTS)}
    )


def owner(config: Config) -> data.StructLayout:
    """A word of OWNER."""
    return layout_of(reg.OWNER.fields, unit=range(config.units))


def lookup(config: Config) -> data.StructLayout:
    """A tick on its way to ask its owner for a port."""
    return data.StructLayout({"valid": 1, "tick": tick(config), "owner": owner(config)})


def route_word(config: Config) -> data.StructLayout:
    """Up to one delivery per lane of one row, for each of a pair of ports."""
    return data.StructLayout(
        {
            "masks": data.StructLayout(dict.fromkeys(reg.LANE_MASKS, config.lanes)),
            "head": layout_of(reg.ROUTE_HEAD.fields, row=range(config.rows)),
            "valid": 1,
        }
    )


def outcome(config: Config) -> data.StructLayout:
    """A tick with its port: an event, unless the output is silent."""
    return data.StructLayout(
        {"valid": 1, "tick": tick(config), "owner": owner(config), "output": OUTPUT}
    )


class HostPort(wiring.Signature):
    """One region, seen from the bus. `read` and `write` are strobes; `r_data` is a cycle later."""

    def __init__(self, size: int) -> None:
        super().__init__(
            {
                "index": Out(range(size)),
                "read": Out(1),
                "write": Out(1),
                "w_data": Out(WORD),
                "r_data": In(WORD),
            }
        )


def host_port(region: reg.Region, config: Config) -> wiring.Member:
    """The member through which a block serves `region`."""
    return In(HostPort(region.size(config)))
