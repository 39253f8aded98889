"""The register map, defined once. The RTL, the driver and the manual's tables all come from it.

Addresses count 32-bit words. Bits 20 and up pick a region; region 0 holds the registers.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from quasichip.rtl.config import (
    FIELD_BITS,
    FRACTION_BITS,
    PORTS,
    TABLE_INPUTS,
    TABLE_STATES,
    TEMPERATURE_BITS,
    THRESHOLD_BITS,
    TIME_BITS,
    WHEEL_BITS,
    Config,
)

ADDRESS_BITS = 24
INDEX_BITS = 20
MAGIC = int.from_bytes(b"QCHP")
MAP_VERSION = 1
MAX_SHIFT = 12


class Fields:
    """Named bit fields, lowest first, each given as (width, meaning).

    `pack` and `get` take ints or arrays.
    """

    def __init__(self, **fields: tuple[int, str]) -> None:
        self.widths = {name: width for name, (width, _) in fields.items()}
        self.meanings = {name: meaning for name, (_, meaning) in fields.items()}
        self.offsets = {}
        self.width = 0
        for name, width in self.widths.items():
            self.offsets[name] = self.width
            self.width += width

    def pack(self, **values: Any) -> Any:
        """The word that holds `values`, with other fields at zero."""
        return sum((value + 0) << self.offsets[name] for name, value in values.items())

    def get(self, word: Any, name: str) -> Any:
        """One field of a word."""
        return (word >> self.offsets[name]) & ((1 << self.widths[name]) - 1)

    def get_signed(self, word: Any, name: str) -> Any:
        """One field of a word, read as two's complement."""
        sign = 1 << self.widths[name] - 1
        return (self.get(word, name) ^ sign) - sign


@dataclass(frozen=True)
class Register:
    """One word of region 0. `access` is "r", "w" or "rw"."""

    address: int
    name: str
    access: str
    meaning: str
    fields: Fields = field(default_factory=Fields)


@dataclass(frozen=True)
class Region:
    """A memory, which the host can reach only while the chip is not busy.

    `latency` is how many cycles its block takes to answer a read. The bus hides the difference.
    """

    number: int
    name: str
    access: str
    size: Callable[[Config], int]
    meaning: str
    fields: Fields = field(default_factory=Fields)
    cleared: bool = True
    latency: int = 1

    @property
    def address(self) -> int:
        """The address of word 0."""
        return self.number << INDEX_BITS


IDENTITY = Register(0x00, "IDENTITY", "r", f"{MAGIC:#x}, which spells QCHP")
VERSION = Register(
    0x01,
    "VERSION",
    "r",
    "What kind of chip this is",
    Fields(
        map=(8, f"the version of this map, {MAP_VERSION}"),
        tick_source=(8, "0 emulated, 1 folded, 2 ring"),
        threshold_units=(1, "it has threshold units, and their registers and memories"),
    ),
)
SIZES = {
    name: Register(address, name.upper(), "r", f"The configuration's `{name}`")
    for address, name in enumerate(
        ("units", "oscillators", "lanes", "route_words", "tables", "capture_depth"), 0x02
    )
}
COMMAND = Register(
    0x08,
    "COMMAND",
    "w",
    "Set one bit. While the chip is busy, only `pause` is accepted",
    Fields(
        clear=(1, "do what reset does: zero the registers and the cleared memories"),
        prime=(1, "start the oscillators from PHASE"),
        run=(1, "handle ticks until BUDGET is 0 or the next is not before UNTIL"),
        pause=(1, "end the run after the ticks that are under way"),
    ),
)
STATUS = Register(
    0x09,
    "STATUS",
    "r",
    "What the chip is doing",
    Fields(
        busy=(1, "a command is under way"),
        overflow=(1, "a word of COUNT has wrapped since the last clear"),
        stray=(1, "AER in has named an oscillator that is not remote, since the last clear"),
        unsent=(5, "how many events for AER out are not yet acknowledged"),
        spare=(8, "0"),
        captured=(16, "how many ticks are in the capture queue"),
    ),
)
OPTIONS = Register(
    0x0A,
    "OPTIONS",
    "rw",
    "Switches for the next run",
    Fields(
        capture=(1, "queue every tick for the host; a full queue holds the run back"),
        listen=(1, "take events from AER in during a run"),
        tickless=(1, "let no tick in, so that the run only listens until it is paused"),
    ),
)
BUDGET = Register(0x0B, "BUDGET", "rw", "How many more ticks may be handled; each takes one off")
UNTIL_LOW = Register(
    0x0C,
    "UNTIL_LOW",
    "rw",
    "A run ends before the first tick at or after this time, so at 0 it ends at once. Bits 0 to 31",
)
UNTIL_HIGH = Register(0x0D, "UNTIL_HIGH", "rw", "The same, bits 32 to 62")
TIME_LOW = Register(0x0E, "TIME_LOW", "r", "The time of the last tick, bits 0 to 31")
TIME_HIGH = Register(0x0F, "TIME_HIGH", "r", "The same, bits 32 to 62")
LAST = Register(0x10, "LAST", "r", "The oscillator of the last tick")
CYCLES_LOW = Register(0x11, "CYCLES_LOW", "r", "Clock cycles spent in runs, bits 0 to 31")
CYCLES_HIGH = Register(0x12, "CYCLES_HIGH", "r", "The same, bits 32 to 63")
SIGNATURE = Register(0x13, "SIGNATURE", "r", "The CRC-32 of all events")
CAPTURE_TIME = Register(
    0x14, "CAPTURE_TIME", "r", "The time of the oldest captured tick, bits 0 to 31"
)
CAPTURE_TICK = Register(
    0x15,
    "CAPTURE_TICK",
    "r",
    "The rest of that tick. Reading takes it off the queue; an empty queue reads 0",
    Fields(
        oscillator=(16, "which oscillator ticked"),
        port=(2, "the port of its event"),
        silent=(1, "there was no event"),
        external=(1, "it came from AER in"),
        valid=(1, "the queue was not empty"),
    ),
)
REGISTERS = (
    *(IDENTITY, VERSION, *SIZES.values(), COMMAND, STATUS, OPTIONS, BUDGET, UNTIL_LOW, UNTIL_HIGH),
    *(TIME_LOW, TIME_HIGH, LAST, CYCLES_LOW, CYCLES_HIGH, SIGNATURE, CAPTURE_TIME, CAPTURE_TICK),
)

DIVIDER = Register(
    0x1C,
    "DIVIDER",
    "rw",
    "How many periods of a ring's wave make one tick",
    Fields(shift=(4, f"2 to this power; anything above {MAX_SHIFT} counts as {MAX_SHIFT}")),
)
LOST = Register(0x1D, "LOST", "r", "Ticks that came too soon to be served; it stops at 2^32 - 1")
CLOCK_HZ = Register(0x1E, "CLOCK_HZ", "r", "The clock's frequency. One cycle is one quantum")
PRESCALE = Register(0x1F, "PRESCALE", "r", "A ring is 2 to this power times as fast as its wave")
RING_REGISTERS = (DIVIDER, LOST, CLOCK_HZ, PRESCALE)
"""Only a ring chip has these. Its PERIOD reads 0, and of PHASE it uses only `enable`."""

THRESHOLD_OPTIONS = Register(
    0x16,
    "THRESHOLD_OPTIONS",
    "rw",
    "Switches for threshold units",
    Fields(
        enable=(1, "ticks turn the wheel and test threshold units; otherwise all units are FSMs"),
        shift=(4, "every weight in the route words is multiplied by 2 to this power"),
    ),
)
TEMPERATURE = Register(
    0x17,
    "TEMPERATURE",
    "rw",
    "What every threshold is multiplied by",
    Fields(temperature=(TEMPERATURE_BITS, "in the units of a field")),
)
WHEEL = Register(
    0x18,
    "WHEEL",
    "r",
    "Where the wheel stands",
    Fields(position=(WHEEL_BITS, "the sum of all ticks' steps since the last clear, modulo 4,096")),
)
THRESHOLD_REGISTERS = (THRESHOLD_OPTIONS, TEMPERATURE, WHEEL)
"""Only a chip with threshold units has these."""


def registers_of(config: Config) -> tuple[Register, ...]:
    """The registers that a chip has."""
    return (
        REGISTERS
        + (THRESHOLD_REGISTERS if config.threshold_units else ())
        + (RING_REGISTERS if config.tick_source == "ring" else ())
    )


_STATE = {
    "level": (5, "a table's state, or a counter's distance from its threshold"),
    "port": (2, "the port that this state selects"),
    "silent": (1, "it selects none"),
}
UNIT = Region(
    1,
    "UNIT",
    "rw",
    lambda config: config.units,
    "Each unit's state and kind",
    Fields(
        **_STATE,
        tabled=(1, "it follows a table; otherwise it is a counter"),
        parameter=(5, "the table's number, or the counter's depth less 1"),
    ),
    latency=2,
)
VALUE = Region(
    2,
    "VALUE",
    "rw",
    lambda config: config.units,
    "What each unit last emitted and latched",
    Fields(
        value=(3, "the port of its last event; 4 for none"),
        latch=(3, "the port that its hold oscillator latched; 4 for none"),
    ),
)
COUNT = Region(
    3, "COUNT", "rw", lambda config: config.units * PORTS, "Events, at `4 * unit + port`"
)
TABLE = Region(
    4,
    "TABLE",
    "rw",
    lambda config: config.tables * TABLE_STATES * TABLE_INPUTS,
    "The next state, at `64 * table + 4 * state + input`",
    Fields(**_STATE),
    cleared=False,
)
PERIOD = Region(
    5,
    "PERIOD",
    "rw",
    lambda config: config.oscillators,
    "How often each oscillator ticks",
    Fields(period=(TIME_BITS, "1 to 2^30 quanta")),
)
PHASE = Region(
    6,
    "PHASE",
    "w",
    lambda config: config.oscillators,
    "Each oscillator's next tick. `prime` uses these up: write them all again before the next",
    Fields(
        time=(TIME_BITS, "its time modulo 2^31, at most 2^30 after the last tick"),
        enable=(1, "the oscillator runs"),
    ),
)
OWNER = Region(
    7,
    "OWNER",
    "rw",
    lambda config: config.oscillators,
    "Whom each oscillator ticks for",
    Fields(
        unit=(16, "its owner"),
        hold=(1, "it is the owner's hold oscillator"),
        held=(1, "it emits the owner's latch, not its state"),
        export=(1, "its events also go to AER out"),
        remote=(1, "AER in may send events in its name; those in other names are silent"),
    ),
)
FANOUT = Region(
    8,
    "FANOUT",
    "rw",
    lambda config: config.oscillators,
    "Each oscillator's route words",
    Fields(first=(16, "the first of them"), count=(16, "how many follow in a row")),
)
ROUTE_HEAD = Region(
    9,
    "ROUTE_HEAD",
    "rw",
    lambda config: config.route_words,
    "What all lanes of a route word share",
    Fields(
        upper=(1, "the word is for ports 2 and 3, not 0 and 1"),
        high=(2, "bit 1 of every input: one for the even port, one for the odd"),
        row=(16, "the row of units that it reaches"),
    ),
    cleared=False,
)
LANE_MASKS = ("even", "even_input", "odd", "odd_input")
ROUTE_LANES = Region(
    10,
    "ROUTE_LANES",
    "rw",
    lambda config: config.route_words * config.slices,
    "A route word's four masks, of a bit per lane each, end to end in `max(1, lanes / 8)` words:"
    " deliver the even port's events; bit 0 of their input; and the same two for the odd port",
    cleared=False,
)
REGIONS = (UNIT, VALUE, COUNT, TABLE, PERIOD, PHASE, OWNER, FANOUT, ROUTE_HEAD, ROUTE_LANES)
"""Every chip has these."""

STEP = Region(
    11,
    "STEP",
    "rw",
    lambda config: config.oscillators,
    "What each oscillator's tick does to the wheel, and which threshold unit it tests",
    Fields(
        unit=(16, "its owner, as in OWNER"),
        step=(WHEEL_BITS, "how far it turns the wheel"),
        threshold=(1, "its owner is a threshold unit"),
    ),
)
FIELD = Region(
    12,
    "FIELD",
    "rw",
    lambda config: config.units,
    "Each threshold unit's state",
    Fields(
        field=(FIELD_BITS, "its bias plus the weights from units of value 1, in two's complement"),
        value=(1, "its value; write the same to VALUE"),
    ),
    latency=2,
)
WEIGHTS = Region(
    13,
    "WEIGHTS",
    "rw",
    lambda config: config.units,
    "The route words that hold the weights from each threshold unit",
    Fields(
        first=(16, "the first of them"),
        count=(15, "how many words follow in a row, or with `paired`, how many pairs"),
        paired=(1, "they are pair words, not row words"),
    ),
)
THRESHOLD = Region(
    14,
    "THRESHOLD",
    "rw",
    lambda config: 2**WHEEL_BITS,
    "The threshold at each position of the wheel",
    Fields(threshold=(THRESHOLD_BITS, f"in two's complement, with {FRACTION_BITS} fraction bits")),
    cleared=False,
)
THRESHOLD_REGIONS = (STEP, FIELD, WEIGHTS, THRESHOLD)
"""Only a chip with threshold units has these."""

WEIGHT_HEAD = Fields(
    place=(3, "the word's digits count 16 to this power, from 0 to 4"),
    row=(16, "the row of units that a row word reaches"),
)
"""How a word of ROUTE_HEAD is read when WEIGHTS points to it."""


def regions_of(config: Config) -> tuple[Region, ...]:
    """The memories that a chip has."""
    return REGIONS + (THRESHOLD_REGIONS if config.threshold_units else ())
