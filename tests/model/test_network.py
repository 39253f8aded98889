"""Networks: how they number things, and what they refuse."""

import numpy as np
import pytest

from quasichip.model.fsm import FSM, GATED, counter
from quasichip.model.network import HOLD, MAX_PERIOD, Network, Oscillator, Route, Unit
from quasichip.support.errors import InputError

UNITS = (
    Unit("a", counter(3), [Oscillator(5), Oscillator(6, 1)], hold=Oscillator(7, 2)),
    Unit("idle"),
    Unit("b", GATED, [Oscillator(MAX_PERIOD, MAX_PERIOD - 1)], initial=2),
)


def test_oscillators_are_numbered_by_unit_then_stream_then_hold():
    network = Network(UNITS)
    assert network.oscillators.tolist() == [
        (0, 0, 5, 0),
        (0, 1, 6, 1),
        (0, HOLD, 7, 2),
        (2, 0, MAX_PERIOD, MAX_PERIOD - 1),
    ]
    assert network.first_oscillator[[0, 2]].tolist() == [0, 3]
    assert [unit.start for unit in network.units] == [2, 0, 2]
    assert repr(network) == "<Network of 3 units, 4 oscillators and 0 routes>"


def test_every_form_of_routes_keeps_their_order():
    rows = [(2, 1, 0, 1, 0), (0, 0, 2, 3, 1), (2, 1, 0, 1, 0)]
    named = Network(UNITS, [Route("b", 1, "a", 1), Route(0, 0, "b", 3, stream=1), Route(*rows[2])])
    assert named.routes.tolist() == rows
    for form in (np.array(rows), np.asfortranarray(rows, np.uint8), named.routes):
        assert Network(UNITS, form).routes.tolist() == rows


def test_a_network_cannot_be_changed():
    rows = np.array([(2, 1, 0, 1, 0)], np.int32)
    network = Network(UNITS, rows)
    rows[0, 2] = 1
    assert network.routes["target"].tolist() == [0]
    for array in (network.routes, network.oscillators):
        with pytest.raises(ValueError, match="read-only"):
            array["stream"] = 9


def test_counts_have_a_column_for_every_port_and_at_least_two():
    assert [Network([Unit("u", FSM([[0]], [port]))]).ports for port in (-1, 0, 5)] == [2, 2, 6]
    assert Network([]).ports == 2


@pytest.mark.parametrize(
    ("route", "message"),
    [
        (Route("c", 0, "a", 0), "no unit named 'c'"),
        (Route("a", 0, 3, 0), "position must be from 0 to 2"),
        (Route("a", 2, "b", 0), r"unit 'a' has no port 2 \(its ports are 0 to 1\)"),
        (Route("a", -1, "b", 0), "port must be"),
        (Route("a", 0, "b", 4), "unit 'b' has no input 4"),
        (Route("a", 0, "b", 0.0), "input must be a whole number"),
        (Route("a", 0, "b", 0, stream=2), "unit 'a' has no stream 2"),
        (Route("idle", 0, "b", 0), r"unit 'idle' has no stream 0 \(it has none\)"),
    ],
)
def test_a_bad_route_is_named(route, message):
    with pytest.raises(InputError, match=f"^route 2: .*{message}"):
        Network(UNITS, [Route("a", 0, "a", 0), route])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[0, 0, 0, 0]], "in 5 columns"),
        ([[0.0] * 5], "must hold integers"),
        ([[-1, 0, 0, 0, 0]], "route 1: there is no unit at position -1"),
        ([[0, 0, 2**32, 0, 0]], "no unit at position 4294967296"),
        ([[0, 0, 0, 2**32, 0]], "no input 4294967296"),
        ([[0, 0, 0, 0, HOLD]], "no stream -1"),
    ],
)
def test_bad_arrays_of_routes(rows, message):
    with pytest.raises(InputError, match=message):
        Network(UNITS, np.array(rows))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Oscillator(0), "period"),
        (lambda: Oscillator(MAX_PERIOD + 1), "period"),
        (lambda: Oscillator(2.5), "period"),
        (lambda: Oscillator(1, -1), "phase"),
        (lambda: Oscillator(1, MAX_PERIOD), "phase"),
        (lambda: Unit(""), "name"),
        (lambda: Unit(3), "name"),
        (lambda: Unit("u", "counter"), "unit 'u': fsm"),
        (lambda: Unit("u", oscillators=[5]), "unit 'u': 5 is not an Oscillator"),
        (lambda: Unit("u", hold=5), "unit 'u': 5 is not an Oscillator"),
        (lambda: Unit("u", initial=2), "unit 'u': initial must be from 0 to 1"),
        (lambda: Network([*UNITS, Unit("a")]), "unit 4: the name 'a' is already taken"),
    ],
)
def test_bad_parts(make, message):
    with pytest.raises(InputError, match=message):
        make()
