import numpy as np
import pytest

from quasichip.experiments.wta.network import gated_counter, matches, race, random_task, wta_network
from quasichip.model.die import Die
from quasichip.model.fsm import GATED
from quasichip.model.reference import Reference
from quasichip.support.errors import InputError


def test_the_gated_unit_is_the_gated_counter_of_depth_one():
    assert gated_counter(1) == GATED


def test_more_patterns_leave_the_first_ones_and_the_weights_alone():
    (weights, inputs), (same, more) = random_task(3, patterns=2), random_task(3, patterns=9)
    np.testing.assert_array_equal(weights, same)
    np.testing.assert_array_equal(inputs, more[:2])


@pytest.mark.parametrize("depth", [1, 3])
def test_a_round_has_one_winner_at_most_and_a_unit_that_matches_nothing_never_wins(depth):
    pattern = np.arange(20) % 3 == 0
    network = wta_network([pattern, ~pattern, np.ones(20)], pattern, Die.uniform(), depth=depth)
    names = [
        network.units[e.unit].name
        for e in Reference(network).run(5000)
        if e.port == 1 or e.unit == 23
    ]
    rounds = "".join(name for name in names if name[0] != "z").split("clk")
    assert set(rounds) - {""} == {"t0", "t2"}


def test_matches_count_agreements_by_frequency():
    weights, inputs = np.array([[1, 0, 0], [0, 1, 1]]), np.array([[1, 0, 1]])
    np.testing.assert_allclose(matches(weights, inputs), [[2 / 3, 1 / 3]])
    np.testing.assert_allclose(matches(weights, inputs, np.array([1, 2, 5])), [[3 / 8, 5 / 8]])


def test_the_race_equals_one_run_with_dice():
    chances, speeds, rounds = np.array([0.1, 0.3, 1.0, 0.0]), np.array([2.5, 1, 0.4, 1.2]), 100_000
    rng = np.random.default_rng(0)
    lost = np.log(rng.random((rounds, 4))) // np.log(np.clip(1 - chances, 1e-300, 1 - 1e-12))
    times = (rng.random((rounds, 4)) + lost) / speeds
    wins = np.bincount(times.argmin(axis=1)[times.min(axis=1) < 1], minlength=4) / rounds
    tolerance = 4 * np.sqrt(0.25 / rounds)
    assert np.abs(race(chances[None], speeds) - wins).max() < tolerance
    assert np.abs(race(chances[None], np.ones(4)) - wins).max() > tolerance


@pytest.mark.parametrize(
    ("weights", "pattern", "message"),
    [
        ([[0, 1]], [0], "as long as"),
        ([[0, 2]], [0, 1], "only 0 and 1"),
        ([[0, 1]], [0, 1], "needs 4"),
    ],
)
def test_bad_arguments(weights, pattern, message):
    with pytest.raises(InputError, match=message):
        wta_network(weights, pattern, Die.uniform(oscillators=3))
