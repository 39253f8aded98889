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
"""A lane of a word has room for the successors of this many states, four bits each."""
NO_EVENT = 2**32 - 1

SOURCE = np.dtype([("cell", np.uint32), ("output", np.uint32)], align=True)
STEP = np.dtype([("cell", np.uint32), ("action", np.int32)], align=True)
OUTCOME = np.dtype(
    [
        (name, np.uint32)
        for name in (
            *("cell", "tag"),
            *("words", "table_words", "end_words"),
            *("steps", "table_steps", "end_steps"),
        )
    ],
    align=True,
)

Cells = NDArray[np.int16]
Indices = NDArray[np.uint32]
Records = NDArray[np.void]

# Rows are written as LLVM vectors, which it maps to whatever the processor has. Its own
# vectoriser would spend longer on checks for overlap and remainders than on the row.
_ROW = ir.VectorType(ir.IntType(16), LANES)


def _row_operation(combine: Callable[[Any, Any, Any, Any], Any]) -> Any:
    """Make `f(cells, tops, row, words, word)`, which sets a row to `combine` of the three."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def pointer(array: int, index: int) -> Any:
            data = context.make_array(signature.args[array])(context, builder, values[array]).data
            return builder.bitcast(builder.gep(data, [values[index]]), _ROW.as_pointer())

        places = pointer(0, 2), pointer(1, 2), pointer(3, 4)
        state, top, word = (builder.load(place, align=2) for place in places)
        builder.store(combine(builder, state, top, word), places[0], align=2)

    def typed(_: Any, cells: Any, tops: Any, row: Any, words: Any, word: Any) -> Any:
        return types.void(cells, tops, types.intp, words, types.intp), generate

    return intrinsic(typed)


@_row_operation
def _count_row(builder: Any, state: Any, top: Any, step: Any) -> Any:
    moved, bottom = builder.add(state, step), builder.not_(top)
    moved = builder.select(builder.icmp_signed("<", moved, top), moved, top)
    return builder.select(builder.icmp_signed(">", moved, bottom), moved, bottom)


@_row_operation
def _look_up_row(builder: Any, state: Any, _: Any, successors: Any) -> Any:
    shifted = builder.lshr(successors, builder.shl(state, _ROW([2] * LANES)))
    return builder.and_(shifted, _ROW([WORD_STATES - 1] * LANES))


@compiled
def deliver(
    numbers: Indices,
    forced: NDArray[np.int64],
    stops: NDArray[np.int64],
    watched: NDArray[np.int64],
    samples: NDArray[np.int8],
    fired: Indices,
    counts: NDArray[np.int64],
    stride: int,
    cells: Cells,
    tops: Cells,
    sources: Records,
    outputs: NDArray[np.uint8],
    successors: Cells,
    outcomes: Records,
    rows: Indices,
    words: Cells,
    steps: Records,
) -> None:
    """Handle a tick of each of `numbers`, and note in `fired` the tag of its event.

    After `stops[i]` ticks, the `watched` cells are copied to `samples[i]`. Where `forced` is not
    empty, a port in it takes the place of the unit's own.
    """
    begin = np.uint64(0)
    for stop in range(len(stops) + 1):
        end = np.uint64(stops[stop] if stop < len(stops) else len(numbers))
        for k in range(begin, end):
            source = sources[numbers[k]]
            choice = np.int64(outputs[np.uint64(source.output + cells[source.cell])])
            if len(forced) and forced[k] >= 0:
                choice = forced[k] + 1
            index = np.uint64(numbers[k] * stride + choice)
            outcome = outcomes[index]
            counts[index] += 1
            fired[k] = outcome.tag
            cells[outcome.cell] = choice - 1
            for w in range(np.uint64(outcome.words), np.uint64(outcome.table_words)):
                _count_row(cells, tops, rows[w], words, w * np.uint64(LANES))
            for w in range(np.uint64(outcome.table_words), np.uint64(outcome.end_words)):
                _look_up_row(cells, tops, rows[w], words, w * np.uint64(LANES))
            for s in range(np.uint64(outcome.steps), np.uint64(outcome.table_steps)):
                cell = steps[s].cell
                cells[cell] = max(min(cells[cell] + steps[s].action, tops[cell]), ~tops[cell])
            for s in range(np.uint64(outcome.table_steps), np.uint64(outcome.end_steps)):
                cell = steps[s].cell
                cells[cell] = successors[np.uint64(steps[s].action + cells[cell])]
        begin = end
        if stop < len(stops):
            for column in range(len(watched)):
                samples[stop, column] = cells[np.uint64(watched[column])]


@compiled
def pack_events(times: NDArray[np.int64], fired: Indices, records: Indices) -> int:
    """Write the two words that the signature takes from each event. Returns how many words."""
    size = np.uint64(0)
    for k in range(len(times)):
        records[size] = times[k]
        records[size + np.uint64(1)] = fired[k]
        size += np.uint64(2 * (fired[k] != NO_EVENT))
    return np.int64(size)
