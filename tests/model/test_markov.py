import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quasichip.model.fsm import FSM, GATED, counter
from quasichip.model.markov import activation, stationary
from quasichip.support.errors import InputError


@pytest.mark.parametrize("depth", [1, 2, 3, 8, 32])
def test_a_counter_follows_the_closed_form_even_far_in_its_tail(depth):
    p = np.array([0, 0.01, 0.3, 0.5, 0.9, 1])
    expected = p**depth / (p**depth + (1 - p) ** depth)
    np.testing.assert_allclose(activation(counter(depth), p), expected, rtol=1e-10)


def test_a_very_deep_counter_does_not_overflow():
    np.testing.assert_allclose(activation(counter(400), [0.01, 0.5, 0.99]), [0, 0.5, 1], atol=1e-12)


def test_a_periodic_chain_gives_the_average_over_its_cycle():
    np.testing.assert_allclose(stationary(FSM([[1], [2], [0]], [0, 0, 1]), [1]), [1 / 3] * 3)


@pytest.mark.parametrize("start", range(6))
def test_a_reducible_chain_is_the_gamblers_ruin(start):
    ruin = FSM([(0, 0), (0, 2), (1, 3), (2, 4), (3, 5), (5, 5)], [0, 0, 0, 0, 0, 1])
    odds = 0.4 / 0.6
    assert activation(ruin, 0.6, initial=start) == pytest.approx((1 - odds**start) / (1 - odds**5))


def test_silent_states_and_further_inputs():
    assert activation(GATED, 0.3) == activation(GATED, 0.3, port=0) == 0
    assert activation(GATED, 0.3, initial=1) == pytest.approx(0.3)
    assert stationary(GATED, [5, 5, 1, 3])[0] == pytest.approx(1 / 4)


@st.composite
def chains(draw):
    states, inputs = draw(st.integers(1, 7)), draw(st.integers(1, 3))
    state = st.integers(0, states - 1)
    table = draw(st.lists(st.tuples(*[state] * inputs), min_size=states, max_size=states))
    rates = draw(st.tuples(*[st.integers(0, 3)] * inputs).filter(any))
    return FSM(table, [0] * states), np.array(rates), draw(state)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(chains())
def test_any_chain_equals_the_limit_of_its_lazy_walk(chain):
    fsm, rates, start = chain
    walk = np.eye(fsm.states) / 2
    for state, row in enumerate(fsm.next):
        np.add.at(walk[state], list(row), rates / rates.sum() / 2)
    limit = np.linalg.matrix_power(walk, 2**24)[start]
    np.testing.assert_allclose(stationary(fsm, rates, initial=start), limit, atol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stationary(GATED, [1, 1]), "4 inputs"),
        (lambda: stationary(counter(1), [0, 0]), "not all of them 0"),
        (lambda: stationary(counter(1), [1, -1]), "not negative"),
        (lambda: stationary(counter(1), [1, 1], initial=2), "initial"),
        (lambda: activation(counter(1), 1.5), "from 0 to 1"),
        (lambda: activation(counter(1), np.nan), "finite"),
        (lambda: activation(counter(1), "half"), "a number"),
        (lambda: activation(FSM([[0]], [0]), 0.5), "inputs 0 and 1"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
