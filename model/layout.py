"""A network as the flat arrays on which the engine's inner loop works.

All that changes in a run lives in one array of *cells*: states, then latches, then values. States
stand in rows of `LANES`, with units of one kind together. A counter's cell holds its distance from
the threshold, -depth to depth - 1.

Each oscillator has a *program*, whose *steps* each update a row, or one unit with a big table. A
step has an *action* for each *choice*, which is 0 for silence and otherwise the port plus 1. For a
row, the action points to a *word* with a byte for each lane. As in the chip, only the data waits
for the source's state: the addresses do not, so the processor can work on several ticks at once.
"""

import numpy as np
from numpy.typing import NDArray

from .backend import Ints
from .delivery import (
    ACTIONS,
    CELL,
    COUNT_ROW,
    END,
    KIND,
    LANES,
    LOOK_UP,
    LOOK_UP_ROW,
    SOURCE,
    WORD_STATES,
)
from .fsm import FSM, MAX_DEPTH, MAX_PORTS, MAX_STATES, SILENT
from .network import HOLD, Network

_UNCHANGED = sum(state << 2 * state for state in range(WORD_STATES))
_LARGEST_AMOUNT = 127
# All counters share the first table of outputs, and all latches the second.
_SHARED_OUTPUTS = np.r_[np.repeat([0, 1], MAX_DEPTH), SILENT:MAX_PORTS]
_COUNTER_OUTPUTS, _LATCH_OUTPUTS = MAX_DEPTH, 2 * MAX_DEPTH - SILENT


class Layout:
    """The cells of a network at time 0, and the tables that drive them."""

    def __init__(self, network: Network) -> None:
        self._network = network
        units = network.units
        self.depths = np.array([unit.fsm.depth or 0 for unit in units], np.int64)
        self.counts = np.zeros((len(units) + 1, network.ports + 1), np.int64)
        self._pack_tables()
        self._place_cells()

        self.cells, self.tops = _aligned(self._spare + 1), _aligned(self._spare + 1)
        self.cells[self.state] = [unit.start for unit in units] - self.depths
        first_port = [unit.fsm.output[unit.start] for unit in units]
        self.cells[self._latch] = self.cells[self.value] = first_port
        self.tops[self.state] = self.depths - 1

        self._describe_sources()
        self._write_programs()

    def _pack_tables(self) -> None:
        """Store each distinct machine once, its successors input by input."""
        outputs: list[int] = []
        successors: list[int] = []
        places: dict[FSM, tuple[int, int, int]] = {}
        rows = []
        for unit in self._network.units:
            fsm = unit.fsm
            if fsm.depth is None and fsm not in places:
                start = len(_SHARED_OUTPUTS) + len(outputs), MAX_STATES + len(successors)
                places[fsm] = *start, fsm.states
                outputs += fsm.output
                successors += [state for column in zip(*fsm.next, strict=True) for state in column]
            rows.append((_COUNTER_OUTPUTS, 0, 0) if fsm.depth else places[fsm])
        self._outputs, self._successors, self._states = np.array(rows, np.int64).reshape(-1, 3).T
        self.outputs = (np.r_[_SHARED_OUTPUTS, outputs] - SILENT).astype(np.uint8)
        # Action 0 leaves any state as it is.
        self.successors = np.r_[:MAX_STATES, successors].astype(np.int16)

    def _place_cells(self) -> None:
        size = len(self.depths)
        table = np.where(self._states <= WORD_STATES, LOOK_UP_ROW, LOOK_UP)
        self._kind = np.where(self.depths > 0, COUNT_ROW, table)
        # Units that nothing reaches would only spread the others over more rows.
        self._kind[np.bincount(self._network.routes["target"], minlength=size) == 0] = END
        self.state = np.empty(size, np.int64)
        end = 0
        for kind in range(END + 1):
            members = np.flatnonzero(self._kind == kind)
            self.state[members] = end + np.arange(len(members))
            end += -(-len(members) // LANES) * LANES
        self._latch = end + np.arange(size)
        self.value = self._latch + size
        self._spare = end + 2 * size

    def _describe_sources(self) -> None:
        unit, stream = (self._network.oscillators[key] for key in ("unit", "stream"))
        is_hold = stream == HOLD
        latch = self._latch[unit]
        latched = np.isin(unit, unit[is_hold]) & ~is_hold
        self.sources = sources = np.empty(len(unit), SOURCE)
        sources["cell"] = np.where(latched, latch, self.state[unit])
        sources["outputs"] = np.where(latched, _LATCH_OUTPUTS, self._outputs[unit])
        sources["tally"] = np.where(is_hold, len(self.depths), unit) * self.counts.shape[1]
        sources["loud"] = np.where(is_hold, latch, self.value[unit])
        sources["quiet"] = np.where(is_hold, latch, self._spare)
        sources["mute"] = np.where(is_hold, SILENT, 0)

    def _deliveries(self) -> tuple[Ints, Ints, Ints, Ints, Ints]:
        """Oscillator, choice, target and action of each delivery, and which repeat of them it is.

        Deliveries to different units commute, so only each target's own keep their order.
        """
        routes = self._network.routes
        oscillator = self._network.first_oscillator[routes["source"]] + routes["stream"]
        key = (oscillator * len(self.depths) + routes["target"]) * MAX_PORTS + routes["port"]
        order = np.argsort(key, kind="stable")
        key, target, input_ = key[order], routes["target"][order], routes["input"][order]
        counts = self._kind[target] == COUNT_ROW

        # A counter takes a run of like deliveries as one.
        alike = counts & ~_changes(key) & ~_changes(input_)
        starts = np.flatnonzero(~alike | (_ranks(~alike) % _LARGEST_AMOUNT == 0))
        amount = np.diff(starts, append=len(key))
        order, target, input_ = order[starts], target[starts], input_[starts]
        column = self._successors[target] + input_ * self._states[target]
        action = np.where(counts[starts], (2 * input_ - 1) * amount, column)
        choice = routes["port"][order] - SILENT
        return oscillator[order], choice, target, action, _ranks(_changes(key[starts]))

    def _write_programs(self) -> None:
        oscillator, choice, target, action, repeat = self._deliveries()
        kind, cell = self._kind[target], self.state[target]
        place = np.where(kind == LOOK_UP, cell, cell - cell % LANES)
        # A place has a step for each repeat, and cells are already in the order of the kinds.
        _, group = np.unique(oscillator * self._spare + place, return_inverse=True)
        depth = np.zeros(group.max(initial=-1) + 1, np.int64)
        np.maximum.at(depth, group, repeat + 1)
        step = (depth.cumsum() - depth)[group] + repeat + oscillator

        choices = self.counts.shape[1]
        self.steps = np.zeros((depth.sum() + len(self.sources), ACTIONS + choices), np.uint32)
        self.steps[:, KIND] = END
        self.steps[step, KIND], self.steps[step, CELL] = kind, place
        firsts = np.r_[0, np.flatnonzero(self.steps[:, KIND] == END) + 1][:-1]
        self.sources["program"] = firsts * self.steps.shape[1]

        one = kind == LOOK_UP
        self.steps[step[one], ACTIONS + choice[one]] = action[one]
        table = kind == LOOK_UP_ROW
        columns = self.successors.take(action[table, None] + np.arange(WORD_STATES), mode="clip")
        action[table] = ((columns % WORD_STATES) << 2 * np.arange(WORD_STATES)).sum(axis=1)
        self._write_words(step[~one], choice[~one], cell[~one] % LANES, action[~one])

    def _write_words(self, step: Ints, choice: Ints, lane: Ints, byte: Ints) -> None:
        in_rows = self.steps[:, KIND] < LOOK_UP
        words = np.zeros((in_rows.sum(), self.counts.shape[1], LANES), np.uint8)
        words[self.steps[in_rows, KIND] == LOOK_UP_ROW] = _UNCHANGED
        words[(in_rows.cumsum() - 1)[step], choice, lane] = byte
        # A sparse network has few distinct words, and so they stay in the cache.
        distinct, number = np.unique(words.view(f"V{LANES}").ravel(), return_inverse=True)
        self.steps[in_rows, ACTIONS:] = number.reshape(words.shape[:2]) * LANES
        self.words = _aligned(distinct.nbytes // 2).view(np.int8)
        self.words[:] = distinct.view(np.int8)


def _changes(values: Ints) -> NDArray[np.bool_]:
    """Where a run of equal values starts."""
    return np.diff(values, prepend=-1) != 0


def _ranks(starts: NDArray[np.bool_]) -> Ints:
    """Each item's position within its run."""
    position = np.arange(len(starts))
    return position - np.maximum.accumulate(position * starts)


def _aligned(size: int) -> NDArray[np.int16]:
    """Zeros that start on a cache line, so that no row straddles two."""
    room = np.zeros(size + 32, np.int16)
    return room[-room.ctypes.data % 64 // 2 :][:size]
