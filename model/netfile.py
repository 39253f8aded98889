"""The network file: TOML to `Network`, and back."""

import json
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, product
from typing import Any

import numpy as np

from .checks import whole
from .die import QUANTA_PER_SECOND, Die
from .errors import InputError, QuasichipWarning
from .fsm import FSM, GATED, MAX_DEPTH, MAX_INPUTS, MAX_PORTS, MAX_STATES, TWO_STATE, counter
from .network import MAX_PERIOD, Network, Oscillator, Unit
from .output import PathLike, atomic_write
from .readers.text import MAX_BYTES, decode, encoding, located, read_bytes, shown
from .readers.toml import Section, check_keys, integer, parse, unknown

FORMAT = 1

# A few lines can declare a group of any size, so sizes are checked before anything is built.
MAX_UNITS = 2**20
MAX_OSCILLATORS = 2**21
MAX_ROUTES = 2**24

_BUILT_IN = {"two-state": TWO_STATE, "gated": GATED}

_Source = Oscillator | int
"""An oscillator as written, or the factor by which to slow the die's next one."""
_Names = dict[str, range]


def load_network(path: PathLike, *, seed: int = 0, die: Die | None = None) -> Network:
    """Read a network file.

    Oscillators that it leaves to the die come in order from `die`, or else from
    `Die.uniform(seed)`.
    """
    with located(path):
        data = read_bytes(path)
        text = decode(data)
        document = parse(text)
        _check_format(document)
        check_keys(document, ("format",), ("fsm", "unit", "route"))
        machines = _machines(document.get("fsm", {}))
        units, names = _units(Section("unit", document.get("unit", []), text), machines, seed, die)
        network = _connect(Section("route", document.get("route", []), text), units, names)
    guessed = next((name for name in names if not name.isascii()), None)
    if guessed and encoding(data) == "cp1252":
        message = f"{path} is not UTF-8, so names such as {shown(guessed)} are read as Windows-1252"
        warnings.warn(message, QuasichipWarning, stacklevel=2)
    return network


def _check_format(document: dict[str, Any]) -> None:
    if "format" not in document:
        raise InputError(f"the key 'format' is missing: begin the file with `format = {FORMAT}`")
    version = integer("format", document["format"], 1, 2**63)
    if version > FORMAT:
        raise InputError(f"format {version} needs a newer quasichip: this one reads {FORMAT}")


def _machines(tables: object) -> dict[str, FSM]:
    if not isinstance(tables, dict):
        raise InputError("each FSM starts with [fsm.NAME], in single brackets")
    machines = dict(_BUILT_IN)
    for name, table in tables.items():
        with located(f"fsm {shown(name)}"):
            if name in ("counter", *_BUILT_IN):
                raise InputError("this name belongs to a built-in FSM")
            check_keys(table, ("next", "output"))
            machines[name] = FSM(
                _integers("next", table["next"]), _integers("output", table["output"])
            )
    return machines


def _integers(what: str, value: object) -> Any:
    if not isinstance(value, list):
        return integer(what, value, -MAX_STATES, MAX_STATES)
    return [_integers(f"{what}[{k}]", item) for k, item in enumerate(value)]


@dataclass(frozen=True)
class _Group:
    """A checked [[unit]] table, before it is given its oscillators."""

    unit: Unit
    count: int | None
    streams: list[_Source]
    hold: list[_Source]

    @property
    def size(self) -> int:
        return self.count or 1

    def build(self, spare: Iterator[Oscillator]) -> Iterator[Unit]:
        def take(source: _Source) -> Oscillator:
            if isinstance(source, Oscillator):
                return source
            drawn = next(spare)
            if drawn.period * source > MAX_PERIOD:
                raise InputError(f"divide = {source} makes a period longer than {MAX_PERIOD} ns")
            return Oscillator(drawn.period * source, drawn.phase * source)

        for k in range(self.size):
            name = self.unit.name if self.count is None else f"{self.unit.name}[{k}]"
            streams = [take(source) for source in self.streams]
            yield Unit(name, self.unit.fsm, streams, self.unit.initial, *map(take, self.hold))


def _units(
    section: Section, machines: dict[str, FSM], seed: int, die: Die | None
) -> tuple[list[Unit], _Names]:
    if not section.tables:
        raise InputError("there is no [[unit]]")
    groups = []
    size = oscillators = drawn = 0
    for position in range(len(section.tables)):
        with section.at(position) as table:
            groups.append(group := _group(table, machines))
            sources = group.streams + group.hold
            size += group.size
            oscillators += group.size * len(sources)
            drawn += group.size * sum(isinstance(source, int) for source in sources)
            _check_size("units", size, MAX_UNITS)
            _check_size("oscillators", oscillators, MAX_OSCILLATORS)

    if die is None:
        die = Die.uniform(seed, oscillators=max(drawn, 1))
    if drawn > len(die):
        raise InputError(f"it takes {drawn} oscillators from the die, which has only {len(die)}")
    spare = (die[k] for k in range(drawn))

    units: list[Unit] = []
    names: _Names = {}
    for position, group in enumerate(groups):
        with section.at(position):
            if group.count is not None:
                _claim(names, group.unit.name, range(len(units), len(units) + group.count))
            for unit in group.build(spare):
                _claim(names, unit.name, range(len(units), len(units) + 1))
                units.append(unit)
    return units, names


def _check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"this makes {size:,} {what}, but a network file may have {limit:,}")


def _claim(names: _Names, name: str, positions: range) -> None:
    if names.setdefault(name, positions) is not positions:
        raise InputError(f"the name {shown(name)} is already taken")


def _group(table: Any, machines: dict[str, FSM]) -> _Group:
    check_keys(table, ("name", "fsm"), ("depth", "initial", "oscillators", "hold", "count"))
    fsm = _fsm(table, machines)
    initial = count = None
    if "initial" in table:
        initial = integer("initial", table["initial"], 0, fsm.states - 1)
    if "count" in table:
        count = integer("count", table["count"], 1, MAX_UNITS)
    streams = table.get("oscillators", [])
    if isinstance(streams, list):
        streams = [_oscillator(f"oscillators[{k}]", item) for k, item in enumerate(streams)]
    elif isinstance(streams, int | float):
        streams = [1] * integer("oscillators", streams, 0, MAX_OSCILLATORS)
    else:
        raise InputError("oscillators must be a number, or a list such as [{ hz = 45 }]")
    hold = [_oscillator("hold", table["hold"])] if "hold" in table else []
    return _Group(Unit(_text("name", table["name"]), fsm, (), initial), count, streams, hold)


def _text(what: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{what} must be some text in quotes, not {shown(value)}")
    return value


def _fsm(table: dict[str, Any], machines: dict[str, FSM]) -> FSM:
    name = _text("fsm", table["fsm"])
    if name == "counter":
        if "depth" not in table:
            raise InputError("a counter needs a depth")
        return counter(integer("depth", table["depth"], 1, MAX_DEPTH))
    if name not in machines:
        raise unknown("fsm", name, ["counter", *machines])
    if "depth" in table:
        raise InputError(f"only a counter has a depth, and this fsm is {shown(name)}")
    return machines[name]


def _oscillator(what: str, table: Any) -> _Source:
    with located(what):
        if not isinstance(table, dict):
            raise InputError(f"expected a table such as {{ hz = 45 }}, not {shown(table)}")
        check_keys(table, (), ("period", "hz", "divide", "phase"))
        if len(table.keys() - {"phase"}) != 1:
            raise InputError("give exactly one of period, hz and divide")
        if "divide" in table:
            if "phase" in table:
                raise InputError("an oscillator of the die has the die's phase")
            return integer("divide", table["divide"], 1, MAX_PERIOD)
        period = table["period"] if "period" in table else _period(table["hz"])
        return Oscillator(
            integer("period", period, 1, MAX_PERIOD),
            integer("phase", table.get("phase", 0), 0, MAX_PERIOD - 1),
        )


def _period(hz: Any) -> int:
    slowest = QUANTA_PER_SECOND / MAX_PERIOD
    if type(hz) not in (int, float) or not slowest <= hz <= QUANTA_PER_SECOND:
        raise InputError(f"hz must be a number from {slowest + 5e-4:.3f} to 1e9, not {shown(hz)}")
    return round(QUANTA_PER_SECOND / hz)


def _connect(section: Section, units: list[Unit], names: _Names) -> Network:
    bundles = []
    ends = [0]
    for position in range(len(section.tables)):
        with section.at(position) as table:
            bundles.append(bundle := _Bundle(table, names))
            ends.append(ends[-1] + bundle.size)
            _check_size("routes", ends[-1], MAX_ROUTES)
    rows = (row for bundle in bundles for row in bundle.rows())
    try:
        return Network(units, np.fromiter(rows, np.dtype((np.int32, 5)), ends[-1]))
    except InputError as error:
        # The network numbers single routes, where the file numbers tables.
        place, _, cause = str(error).partition(": ")
        with section.at(int(np.searchsorted(ends, int(place.split()[1]))) - 1):
            raise InputError(cause) from None


class _Bundle:
    """A checked [[route]] table, which stands for `size` routes."""

    def __init__(self, table: Any, names: _Names) -> None:
        check_keys(table, ("from", "port", "to", "input"), ("stream", "one_to_one"))
        self.sources = _members("from", table["from"], names)
        self.targets = _members("to", table["to"], names)
        self.stream = integer("stream", table.get("stream", 0), 0, MAX_OSCILLATORS)
        ports = [integer("port", port, 0, MAX_PORTS - 1) for port in _listed(table["port"])]
        inputs = [integer("input", k, 0, MAX_INPUTS - 1) for k in _listed(table["input"])]
        if len(ports) != len(inputs) or not ports:
            raise InputError("port and input must both be numbers, or lists of the same length")
        self.wires = list(zip(ports, inputs, strict=True))
        self.one_to_one = table.get("one_to_one", False)
        if not isinstance(self.one_to_one, bool):
            raise InputError(f"one_to_one must be true or false, not {shown(self.one_to_one)}")
        sources, targets = sum(map(len, self.sources)), sum(map(len, self.targets))
        if self.one_to_one and sources != targets:
            raise InputError(f"one_to_one needs as many sources ({sources}) as targets ({targets})")
        self.size = len(ports) * sources * (1 if self.one_to_one else targets)

    def rows(self) -> Iterator[tuple[int, ...]]:
        ends = ([unit for group in end for unit in group] for end in (self.sources, self.targets))
        for source, target in zip(*ends, strict=True) if self.one_to_one else product(*ends):
            for port, input_ in self.wires:
                yield source, port, target, input_, self.stream


def _listed(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _members(key: str, value: object, names: _Names) -> list[range]:
    if value == []:
        raise InputError(f"{key} must name at least one unit")
    try:
        return [names[_text(key, name)] for name in _listed(value)]
    except KeyError as error:
        raise unknown("unit", error.args[0], names) from None


def save_network(network: Network, path: PathLike) -> None:
    """Write a network file that loads as exactly this network, whatever the seed."""
    with located(f"cannot write {path}"):
        whole("the number of units", len(network.units), 1, MAX_UNITS)
        _check_size("oscillators", len(network.oscillators), MAX_OSCILLATORS)
        _check_size("routes", len(network.routes), MAX_ROUTES)
        try:
            data = "\n".join(_tables(network)).encode()
        except UnicodeEncodeError:
            raise InputError("a unit's name is not valid Unicode") from None
        _check_size("bytes", len(data), MAX_BYTES)
    with atomic_write(path) as file:
        file.write(data)


def _tables(network: Network) -> Iterator[str]:
    yield f"format = {FORMAT}\n"
    machines = {fsm: name for name, fsm in _BUILT_IN.items()}
    for fsm in (unit.fsm for unit in network.units if unit.fsm.depth is None):
        if fsm not in machines:
            machines[fsm] = name = f"m{len(machines) - len(_BUILT_IN)}"
            yield f"[fsm.{name}]\nnext = {json.dumps(fsm.next)}\noutput = {list(fsm.output)}\n"

    # JSON's escapes are also TOML's, but JSON lets DEL through.
    names = [
        json.dumps(unit.name, ensure_ascii=False).replace("\x7f", r"\u007f")
        for unit in network.units
    ]
    for name, unit in zip(names, network.units, strict=True):
        kind = "counter" if (unit.fsm.depth or 1) > 1 else machines[unit.fsm]
        lines = [f'[[unit]]\nname = {name}\nfsm = "{kind}"']
        if kind == "counter":
            lines.append(f"depth = {unit.fsm.depth}")
        if unit.initial is not None:
            lines.append(f"initial = {unit.initial}")
        lines.append(f"oscillators = [{', '.join(map(_inline, unit.oscillators))}]")
        if unit.hold is not None:
            lines.append(f"hold = {_inline(unit.hold)}")
        yield "\n".join(lines) + "\n"

    # Neighbours that differ only in their target share a table, which is far quicker to parse.
    for key, run in groupby(network.routes.tolist(), key=lambda row: row[:2] + row[3:]):
        source, port, input_, stream = key
        targets = [names[row[2]] for row in run]
        to = targets[0] if len(targets) == 1 else f"[{', '.join(targets)}]"
        on = f"stream = {stream}\n" if stream else ""
        yield f"[[route]]\nfrom = {names[source]}\n{on}port = {port}\nto = {to}\ninput = {input_}\n"


def _inline(oscillator: Oscillator) -> str:
    return f"{{ period = {oscillator.period}, phase = {oscillator.phase} }}"
