"""From a network to the words that load it, or to a message that says what the chip is short of."""

import numpy as np
from numpy.typing import NDArray

from ..model.backend import Ints
from ..model.errors import InputError
from ..model.fsm import SILENT
from ..model.network import HOLD, Network
from ..rtl import registers as reg
from ..rtl.config import MAX_DEPTH, PORTS, TABLE_INPUTS, TABLE_STATES, TIME_BITS, Config
from .routes import pack_routes
from .units import NO_PORT, UnitCodec, tables_of

Image = dict[reg.Region, Ints]
"""The first words of each region."""

Mask = NDArray[np.bool_]


def build_image(
    network: Network, config: Config, *, remote: Mask | None = None, export: Mask | None = None
) -> Image:
    """The image of a network, for a chip that has just been cleared.

    The masks have an entry for each unit. `remote` units live beyond AER in: they neither tick nor
    take deliveries here, but their routes serve the events that arrive in their name. The events
    of `export` units also go to AER out.
    """
    nobody = np.zeros(len(network.units), dtype=bool)
    remote, export = (nobody if mask is None else mask for mask in (remote, export))
    _refuse(_shortages(network, config))
    words = pack_routes(network, network.routes[~remote[network.routes["target"]]], config)
    _refuse(_short("it needs", len(words.heads), "route words", config.route_words))
    longest = 2 ** reg.FANOUT.fields.widths["count"] - 1
    _refuse(_short("one stream needs", words.count.max(initial=0), "route words", longest))

    codec = UnitCodec(network)
    start = np.array([unit.start for unit in network.units], dtype=np.int64)
    port = np.array([unit.fsm.output[unit.start] for unit in network.units], dtype=np.int64)
    port[port == SILENT] = NO_PORT
    held = np.array([unit.hold is not None for unit in network.units], dtype=bool)
    oscillators = network.oscillators
    owner, hold = oscillators["unit"].astype(np.int64), oscillators["stream"] == HOLD
    return {
        reg.UNIT: codec.encode(np.arange(len(start)), start),
        reg.VALUE: reg.VALUE.fields.pack(value=port, latch=port),
        reg.TABLE: codec.table_words(),
        reg.PERIOD: oscillators["period"],
        reg.PHASE: phase_words(oscillators["phase"], ~remote[owner]),
        reg.OWNER: reg.OWNER.fields.pack(
            unit=owner,
            hold=hold,
            held=held[owner],
            export=export[owner],
            remote=remote[owner] & ~hold,
        ),
        reg.FANOUT: reg.FANOUT.fields.pack(first=words.first, count=words.count),
        reg.ROUTE_HEAD: words.heads,
        reg.ROUTE_LANES: words.lanes.reshape(-1),
    }


def phase_words(times: Ints, enable: Mask) -> Ints:
    """The words of PHASE for oscillators that next tick at `times`."""
    return reg.PHASE.fields.pack(time=times % 2**TIME_BITS, enable=enable)


def check_depths(network: Network, units: Ints, depths: Ints) -> None:
    """Refuse counters that are deeper than the chip's."""
    for k in np.flatnonzero(depths > MAX_DEPTH)[:1]:
        _refuse(_too_deep(network.units[units[k]].name, depths[k]))


def _shortages(network: Network, config: Config) -> list[str]:
    found = [
        *_short("it needs", len(network.units), "units", config.units),
        *_short("it needs", len(network.oscillators), "oscillators", config.oscillators),
        *_short("it needs", len(tables_of(network)), "FSM tables", config.tables),
    ]
    for unit in network.units:
        fsm, who = unit.fsm, f"unit {unit.name!r} needs"
        if fsm.depth is not None:
            problems = _too_deep(unit.name, fsm.depth)
        else:
            problems = [
                *_short(who, fsm.states, "states in its table", TABLE_STATES),
                *_short(who, fsm.inputs, "inputs", TABLE_INPUTS),
                *_short(who, fsm.ports, "ports", PORTS),
            ]
        if problems:
            return found + problems
    return found


def _too_deep(name: str, depth: int) -> list[str]:
    return _short(f"unit {name!r} needs", depth, "levels of depth", MAX_DEPTH)


def _short(who: str, needed: int, what: str, there: int) -> list[str]:
    if needed <= there:
        return []
    return [f"{who} {needed} {what} and the chip has {there}, {needed - there} too few"]


def _refuse(problems: list[str]) -> None:
    if problems:
        raise InputError(
            f"the network does not fit the chip: {'; '.join(problems)}"
            " (the model back end runs any size)"
        )
