"""The argument checks that every back end shares, tried on the model."""

import numpy as np
import pytest

from quasichip.model.engine import Engine
from quasichip.model.fsm import GATED, counter
from quasichip.model.network import MAX_PERIOD, Network, Oscillator, Unit
from quasichip.support.errors import InputError


@pytest.fixture
def engine():
    units = [Unit("c", counter(2), [Oscillator(5)]), Unit("g", GATED, [Oscillator(7)], initial=2)]
    with Engine() as engine:
        engine.load(Network(units))
        engine.run(ticks=4)
        yield engine


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: e.run(), "say how far"),
        (lambda e: e.run(ticks=-1), "ticks must be from 0"),
        (lambda e: e.run(ticks=1e3), "ticks must be a whole number"),
        (lambda e: e.run(until=2**62 + 1), "until must be from 0"),
        (lambda e: e.sample(), "either ticks or times"),
        (lambda e: e.sample(ticks=[9], times=[9]), "either ticks or times"),
        (lambda e: e.sample(ticks=[3]), "never goes back"),
        (lambda e: e.sample(times=[50, 40]), "never goes back"),
        (lambda e: e.sample(times=[[50]]), "a list"),
        (lambda e: e.sample(times=[50.5]), "whole numbers"),
        (lambda e: e.sample(["x"], times=[50]), "no unit named 'x'"),
        (lambda e: e.states([2]), "position must be from 0 to 1"),
        (lambda e: e.values(np.array([0, -1])), "position must be from 0 to 1"),
        (lambda e: e.counts([0.0]), "whole number"),
        (lambda e: e.set_states(None, [0, 3]), "unit 'g' has no state 3"),
        (lambda e: e.set_states(None, [0, -1]), "state must be from 0"),
        (lambda e: e.set_states(None, [0, 0, 0]), "or 2 of them, not 3"),
        (lambda e: e.set_depths(None, 3), "unit 'g' is not a counter"),
        (lambda e: e.set_depths(["c", "c"], [3, 4]), "only one depth"),
        (lambda e: e.set_depths(["c"], 0), "depth must be from 1"),
        (lambda e: e.set_periods([2], 5), "oscillator must be from 0 to 1"),
        (lambda e: e.set_periods([0, 1], [9, 0]), "period must be from 1"),
        (lambda e: e.set_periods([0], MAX_PERIOD + 1), "period must be from 1"),
    ],
)
def test_a_refused_call_changes_nothing(engine, call, message):
    with pytest.raises(InputError, match=message):
        call(engine)
    assert engine.states().tolist() == [1, 2]
    assert engine.events(ticks=3).tolist() == [(10, 0, 0, 0), (14, 1, 0, 1), (15, 0, 0, 0)]


def test_units_are_named_in_any_way(engine):
    for units in ("g", 1, ["g"], (1,), np.array([1], np.uint8), np.array(["g"])):
        assert engine.counts(units).tolist() == [[0, 2]]
    assert engine.states([]).shape == (0,)
    engine.set_periods([], [])
    engine.set_depths([], [])


def test_the_states_on_offer_follow_the_depth(engine):
    engine.set_depths("c", 5)
    engine.set_states("c", 9)
    engine.set_depths("c", 1)
    assert engine.states("c").tolist() == [1]
    with pytest.raises(InputError, match="no state 2"):
        engine.set_states("c", 2)


def test_nothing_runs_before_a_load():
    for call in (lambda e: e.run(ticks=1), Engine.states, lambda e: e.replay([], [])):
        with pytest.raises(InputError, match="no network is loaded"):
            call(Engine())


@pytest.mark.parametrize("units", [[], [Unit("idle")]])
def test_a_network_without_oscillators_never_ticks(engine, units):
    engine.load(Network(units))
    assert not len(engine.events(until=100))
    assert engine.counts().shape == (len(units), 2)
    for call in (lambda: engine.run(ticks=1), lambda: engine.sample(times=[1])):
        with pytest.raises(InputError, match="never ticks"):
            call()
