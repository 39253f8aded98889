"""From a die to the delays of simulated rings."""

from dataclasses import replace

import numpy as np
import pytest

from quasichip.model.die import Die, stage_delays
from quasichip.sim.ring_die import RingDie
from quasichip.support.errors import InputError


def test_a_ring_die_gets_back_its_own_stage_delays():
    delays = stage_delays(3, mismatch=0.2, oscillators=2048, stages=5)
    np.testing.assert_allclose(RingDie.of(seed=3, mismatch=0.2).delays, delays / 450, rtol=1e-7)


def test_any_die_keeps_its_periods_and_phases():
    die = Die.from_frequencies([1e3, 1.1e3, 70.0])
    rings = RingDie.of(die)
    np.testing.assert_allclose([rings.periods, rings.starts], [die.periods / 1e9, die.phases / 1e9])
    again = rings.again(1)
    assert (again.starts != rings.starts).all()
    np.testing.assert_array_equal(again.delays, rings.delays)


def test_no_ring_is_too_fast_for_the_synchronisers_and_missing_ones_are_dead():
    rings = RingDie.of(Die.from_frequencies([1e6, 1.0]))
    words = np.array([int(word, 16) for word in rings.table(4).split()]).reshape(4, 8)
    picoseconds = 2 * words[:, :5].sum(axis=1)
    assert picoseconds[0] >= 19_990
    assert picoseconds[2:].tolist() == [0, 0]


def test_impossible_rings_are_refused():
    rings = RingDie.of(Die.uniform(oscillators=4))
    for change, message in (
        ({"jitter": float("nan")}, "jitter must be"),
        ({"delays": -rings.delays}, "none of them negative"),
        ({"delays": rings.delays[:, :3]}, "5 delays"),
        ({"delays": 0 * rings.delays}, "every ring"),
    ):
        with pytest.raises(InputError, match=message):
            replace(rings, **change).table(4)
