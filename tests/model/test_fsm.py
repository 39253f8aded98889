"""Every state and input of every built-in machine, and what a machine of one's own may not be."""

import numpy as np
import pytest

from quasichip.model.fsm import FSM, GATED, MAX_DEPTH, SILENT, START, STOP, TWO_STATE, counter
from quasichip.support.errors import InputError


@pytest.mark.parametrize("depth", [*range(1, 33), MAX_DEPTH])
def test_counter(depth):
    fsm, states = counter(depth), list(range(2 * depth))
    assert (fsm.depth, fsm.states, fsm.inputs, fsm.ports) == (depth, 2 * depth, 2, 2)
    down, up = map(list, zip(*fsm.next, strict=True))
    assert down == [0, *states[:-1]]
    assert up == [*states[1:], states[-1]]
    assert list(fsm.output) == [state >= depth for state in states]
    assert fsm.initial == depth - 1


def test_two_state_repeats_its_last_input():
    assert counter(1) == TWO_STATE
    assert [[TWO_STATE.output[state] for state in row] for row in TWO_STATE.next] == [[0, 1]] * 2


def test_gated():
    assert (GATED.output, GATED.initial, GATED.depth, GATED.inputs) == ((SILENT, 0, 1), 0, None, 4)
    for state, row in enumerate(GATED.next):
        assert row[:2] == ((1, 2) if state else (0, 0))
        assert (row[STOP], row[START]) == (0, 1)


def test_a_machine_is_a_frozen_copy_of_its_tables():
    table = [[1], [0]]
    fsm = FSM(table, [SILENT, 3])
    table[0][0] = 0
    same = FSM(np.array([[1], [0]]), np.array([-1, 3]))
    assert (fsm, hash(fsm), fsm.ports) == (same, hash(same), 4)
    assert FSM([[0]], [SILENT]).ports == 0


def test_a_table_that_looks_like_a_counter_is_not_one():
    assert FSM(counter(2).next, counter(2).output).depth is None


@pytest.mark.parametrize(
    ("next_", "output", "message"),
    [
        ([], [], "number of states"),
        ([[0]] * 4097, [0] * 4097, "number of states must be from 1 to 4096"),
        ([[]], [0], "number of inputs"),
        ([[0] * 65], [0], "number of inputs must be from 1 to 64"),
        (3, [0], "next must be a list"),
        ([0], [0], r"next\[0\] must be a list"),
        ([[0]], "0", "output must be a list"),
        ([[0]], [0, 1], "output has 2 entries"),
        ([[0, 1], [0]], [0, 1], r"next\[1\] has 1 inputs"),
        ([[0], [2]], [0, 1], r"next\[1\]\[0\] must be from 0 to 1"),
        ([[-1]], [0], r"next\[0\]\[0\]"),
        ([[0.0]], [0], "whole number"),
        ([[False]], [0], "whole number"),
        ([[0]], [-2], r"output\[0\] must be from -1 to 63"),
        ([[0]], [64], r"output\[0\]"),
    ],
)
def test_bad_machines(next_, output, message):
    with pytest.raises(InputError, match=message):
        FSM(next_, output)


@pytest.mark.parametrize("depth", [0, MAX_DEPTH + 1, 1.0, True, "3", None])
def test_bad_depths(depth):
    with pytest.raises(InputError, match="depth must be"):
        counter(depth)
