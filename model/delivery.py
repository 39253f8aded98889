"""The engine's inner loop: ticks in, state changes out. `layout` explains the arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .compiled import compiled

LANES = 32
WORD_STATES = 4
"""A word's lane has room for the successors of this many states, two bits each."""

COUNT_ROW, LOOK_UP_ROW, LOOK_UP, END = range(4)
"""The kinds of step, in the order in which a program has them."""
KIND, CELL, ACTIONS = range(3)
"""Where a step has its kind, its cell, and the first of its actions."""

SOURCE = np.dtype(
    [
        ("program", np.uint64),
        ("cell", np.uint32),
        ("outputs", np.uint32),
        ("tally", np.uint32),
        ("loud", np.uint32),
        ("quiet", np.uint32),
        ("mute", np.int32),
    ],
    align=True,
)
"""An oscillator: its program, the cell that it reads and that cell's table of outputs, its row of
counts, the cells that take a port and a silence, and -1 if it is a hold."""

Cells = NDArray[np.int16]
Bytes = NDArray[np.int8]
Ints = NDArray[np.int64]
Indices = NDArray[np.uint32]

# Rows are written as LLVM vectors, which it maps to whatever the processor has. Its own
# vectoriser would spend longer on checks for overlap and remainders than on the row.
_ROW = ir.VectorType(ir.IntType(16), LANES)
_WORD = ir.VectorType(ir.IntType(8), LANES)


def _row_operation(combine: Callable[[Any, Any, Any, Any], Any]) -> Any:
    """Make `f(cells, tops, row, words, word)`, which sets a row to `combine` of the three."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def pointer(array: int, index: int, vector: Any) -> Any:
            data = context.make_array(signature.args[array])(context, builder, values[array]).data
            return builder.bitcast(builder.gep(data, [values[index]]), vector.as_pointer())

        places = pointer(0, 2, _ROW), pointer(1, 2, _ROW), pointer(3, 4, _WORD)
        state, top, word = (builder.load(place, align=1) for place in places)
        builder.store(combine(builder, state, top, word), places[0], align=1)

    def typed(_: Any, cells: Any, tops: Any, row: Any, words: Any, word: Any) -> Any:
        return types.void(cells, tops, types.intp, words, types.intp), generate

    return intrinsic(typed)


@_row_operation
def _count_row(builder: Any, state: Any, top: Any, amount: Any) -> Any:
    moved, bottom = builder.add(state, builder.sext(amount, _ROW)), builder.not_(top)
    moved = builder.select(builder.icmp_signed("<", moved, top), moved, top)
    return builder.select(builder.icmp_signed(">", moved, bottom), moved, bottom)


@_row_operation
def _look_up_row(builder: Any, state: Any, _: Any, successors: Any) -> Any:
    shifted = builder.lshr(builder.zext(successors, _ROW), builder.add(state, state))
    return builder.and_(shifted, _ROW([WORD_STATES - 1] * LANES))


@compiled
def deliver(
    numbers: Indices,
    forced: Ints | None,
    stops: Ints,
    watched: Ints,
    samples: Bytes,
    ports: Bytes,
    counts: Ints,
    cells: Cells,
    tops: Cells,
    sources: NDArray[np.void],
    outputs: NDArray[np.uint8],
    successors: Cells,
    steps: NDArray[np.uint32],
    words: Bytes,
) -> None:
    """Handle a tick of each of `numbers`, and note in `ports` its event's port, or -1.

    After `stops[i]` ticks, the `watched` cells are copied to `samples[i]`. A port in `forced`
    takes the place of the unit's own.
    """
    # Indices are unsigned throughout, or numba would test each for counting from the end.
    width, program = np.uint64(steps.shape[1]), steps.reshape(-1)
    cell_at = np.uint64(CELL)
    begin = np.uint64(0)
    for stop in range(len(stops) + 1):
        end = np.uint64(stops[stop] if stop < len(stops) else len(numbers))
        for k in range(begin, end):
            source = sources[numbers[k]]
            choice = np.uint64(outputs[np.uint64(source.outputs + cells[source.cell])])
            if forced is not None and forced[k] >= 0:
                choice = np.uint64(forced[k] + 1)
            port = np.int64(choice) - 1
            counts[source.tally + choice] += 1
            ports[k] = port | source.mute
            loud, quiet = source.loud, source.quiet
            cells[loud if choice else quiet] = port

            step, action = source.program, choice + np.uint64(ACTIONS)
            while program[step] == COUNT_ROW:
                _count_row(cells, tops, program[step + cell_at], words, program[step + action])
                step += width
            while program[step] == LOOK_UP_ROW:
                _look_up_row(cells, tops, program[step + cell_at], words, program[step + action])
                step += width
            while program[step] == LOOK_UP:
                cell = program[step + cell_at]
                cells[cell] = successors[np.uint64(program[step + action] + cells[cell])]
                step += width
        begin = end
        if stop < len(stops):
            for column in range(len(watched)):
                samples[stop, column] = cells[np.uint64(watched[column])]


@compiled
def pack_events(times: Ints, numbers: Indices, ports: Bytes, records: Ints) -> int:
    """Write the eight bytes that the signature takes from each event. Returns how many events."""
    for k in range(len(times)):
        records[k] = times[k] & 0xFFFF_FFFF | (numbers[k] << 8 | ports[k]) << 32
    quiet = 0
    for k in range(len(times)):
        quiet += ports[k] < 0
    if not quiet:
        return len(times)
    size = np.uint64(0)
    for k in range(len(times)):
        records[size] = records[k]
        size += np.uint64(ports[k] >= 0)
    return np.int64(size)
