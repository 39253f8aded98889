"""A network as the flat arrays on which the engine's inner loop works.

All that changes in a run lives in one array of *cells*: states, then latches, then values. States
stand in rows of `LANES`, with units of one kind together, so that a *word* can deliver an event to
a whole row at once. A counter's cell holds its distance from the threshold, -depth to depth - 1.

An *outcome* is an oscillator together with the port, or the silence, that its tick finds.
"""

import numpy as np
from numpy.typing import NDArray

from .backend import Ints
from .delivery import LANES, NO_EVENT, OUTCOME, SOURCE, STEP, WORD_STATES
from .fsm import FSM, MAX_DEPTH, MAX_PORTS, SILENT
from .network import HOLD, Network

COUNTER, SMALL_TABLE, TABLE, CONSTANT = range(4)
_UNCHANGED = sum(state << 4 * state for state in range(WORD_STATES))


class Layout:
    """The cells of a network at time 0, and the tables that drive them."""

    def __init__(self, network: Network) -> None:
        self.network = network
        units = network.units
        self.depths = np.array([unit.fsm.depth or 0 for unit in units], np.int64)
        self.stride = network.ports + 1
        self._place_cells()
        self._pack_tables()

        start = np.array([unit.start for unit in units], np.int64)
        self.cells = _aligned(self.spare + 1)
        self.cells[self.state] = start - self.depths
        first_port = [unit.fsm.output[unit.start] for unit in units]
        self.cells[self.latch] = self.cells[self.value] = first_port
        self.tops = _aligned(self.spare + 1)
        self.tops[self.state] = self.depths - 1

        self._describe_outcomes()
        self._pack_routes()

    def _place_cells(self) -> None:
        units = self.network.units
        small = np.array([unit.fsm.states <= WORD_STATES for unit in units], bool)
        self.kind = np.where(self.depths > 0, COUNTER, np.where(small, SMALL_TABLE, TABLE))
        self.kind[np.bincount(self.network.routes["target"], minlength=len(units)) == 0] = CONSTANT
        self.state = np.empty(len(units), np.int64)
        end = 0
        for kind in range(CONSTANT + 1):
            members = np.flatnonzero(self.kind == kind)
            self.state[members] = end + np.arange(len(members))
            end += -(-len(members) // LANES) * LANES
        self.latch = end + np.arange(len(units))
        self.value = self.latch + len(units)
        self.spare = end + 2 * len(units)

    def _pack_tables(self) -> None:
        """Store each distinct machine once. All counters share one table, as do all latches."""
        outputs = [0] * MAX_DEPTH + [1] * MAX_DEPTH + list(range(SILENT, MAX_PORTS))
        self._latch_output = 2 * MAX_DEPTH - SILENT
        successors: list[int] = []
        places: dict[FSM, tuple[int, int, int]] = {}
        rows = []
        for unit in self.network.units:
            fsm = unit.fsm
            if fsm.depth is None and fsm not in places:
                places[fsm] = len(outputs), len(successors), fsm.states
                outputs += fsm.output
                successors += [state for column in zip(*fsm.next, strict=True) for state in column]
            rows.append((MAX_DEPTH, 0, 0) if fsm.depth else places[fsm])
        self._output, self._successor, self._states = np.array(rows, np.int64).reshape(-1, 3).T
        self.outputs = (np.array(outputs) - SILENT).astype(np.uint8)
        self.successors = np.array(successors + [0] * WORD_STATES, np.int16)

    def _describe_outcomes(self) -> None:
        unit, stream = (self.network.oscillators[key] for key in ("unit", "stream"))
        is_hold = stream == HOLD
        latched = np.isin(unit, unit[is_hold]) & ~is_hold
        self.sources = np.empty(len(unit), SOURCE)
        self.sources["cell"] = np.where(latched, self.latch[unit], self.state[unit])
        self.sources["output"] = np.where(latched, self._latch_output, self._output[unit])

        port = np.arange(self.stride) + SILENT
        emits = ~is_hold[:, None] & (port != SILENT)
        quiet = np.where(is_hold, self.latch[unit], self.spare)
        self.outcomes = np.zeros(emits.size, OUTCOME)
        self.outcomes["cell"] = np.where(emits, self.value[unit, None], quiet[:, None]).ravel()
        tag = np.arange(len(unit))[:, None] << 8 | port
        self.outcomes["tag"] = np.where(emits, tag, NO_EVENT).ravel()

    def _pack_routes(self) -> None:
        routes = self.network.routes
        oscillator = self.network.first_oscillator[routes["source"]] + routes["stream"]
        outcome = oscillator * self.stride + routes["port"] - SILENT
        # Deliveries to different units commute, so only each target's own must keep their order.
        pair = outcome * self.spare + self.state[routes["target"]]
        order = np.argsort(pair, kind="stable")
        outcome, target, input_ = outcome[order], routes["target"][order], routes["input"][order]
        repeat = np.arange(len(order)) - np.searchsorted(pair[order], pair[order])
        cell, kind = self.state[target], self.kind[target]
        column = self._successor[target] + input_ * self._states[target]
        action = np.where(kind == COUNTER, 2 * input_ - 1, column)

        # A row takes a word for each repeat, or else a step for each delivery.
        fresh = np.diff(outcome * self.spare + cell // LANES, prepend=-1) != 0
        group, starts = fresh.cumsum() - 1, np.flatnonzero(fresh)
        layers = np.maximum.reduceat(repeat, starts) + 1
        few_rows = len(np.unique(cell // LANES)) <= 4
        dense = (np.bincount(group) >= (0 if few_rows else 3) * layers) & (kind[starts] != TABLE)
        layers *= dense
        word_outcome = np.repeat(outcome[starts], layers)
        word_kind = np.repeat(kind[starts], layers)
        self.rows = np.repeat(cell[starts] // LANES * LANES, layers).astype(np.uint32)
        self.words = _aligned(len(self.rows) * LANES)
        lanes = self.words.reshape(-1, LANES)
        lanes[word_kind == SMALL_TABLE] = _UNCHANGED
        wide = dense[group]
        word = (layers.cumsum() - layers)[group] + repeat
        packed = sum(
            (self.successors[column + s] % WORD_STATES) << 4 * s for s in range(WORD_STATES)
        )
        lanes[word[wide], cell[wide] % LANES] = np.where(kind == COUNTER, action, packed)[wide]
        self.steps = np.empty(np.count_nonzero(~wide), STEP)
        self.steps["cell"], self.steps["action"] = cell[~wide], action[~wide]

        self._mark("words", word_outcome, word_kind)
        self._mark("steps", outcome[~wide], kind[~wide])

    def _mark(self, field: str, outcome: Ints, kind: Ints) -> None:
        """Record where each outcome's share starts, turns from counters to tables, and ends."""
        edges = 2 * np.arange(len(self.outcomes))
        place = 2 * outcome + (kind != COUNTER)
        for offset, name in enumerate((field, f"table_{field}", f"end_{field}")):
            self.outcomes[name] = np.searchsorted(place, edges + offset)


def _aligned(size: int) -> NDArray[np.int16]:
    """Zeros that start on a cache line, so that no row straddles two."""
    room = np.zeros(size + 32, np.int16)
    return room[-room.ctypes.data % 64 // 2 :][:size]
