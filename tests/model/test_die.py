"""Dies: what a seed decides, and whether the draws have the spread that was asked for."""

import numpy as np
import pytest
from scipy import stats

from quasichip.model.die import Die, generator, stage_delays
from quasichip.model.network import Oscillator
from quasichip.support.errors import InputError


def fits(values, *distribution):
    return stats.kstest(values, *distribution).pvalue > 1e-3


@pytest.mark.parametrize("draw", [Die.uniform, lambda seed: Die.ring(seed, mismatch=0.1)])
def test_the_seed_alone_decides(draw):
    die, again, other = draw(1), draw(1), draw(2)
    assert len(die) == 2048
    assert [*map(again.__getitem__, range(2048))] == [*map(die.__getitem__, range(2048))]
    assert die[5] == Oscillator(die.periods[5], die.phases[5]) != other[5]


def test_a_bigger_die_starts_with_the_smaller_one():
    small, big = Die.uniform(3, oscillators=10), Die.uniform(3)
    assert [small[k] for k in range(10)] == [big[k] for k in range(10)]


def test_each_purpose_has_its_own_stream():
    assert generator(0, "a").random() == generator(0, "a").random() != generator(0, "b").random()


def test_uniform_frequencies_and_phases():
    die = Die.uniform(0)
    turns = die.phases / die.periods
    assert fits(die.frequencies_hz, "uniform", (40, 10))
    assert not fits(die.frequencies_hz, "uniform", (41, 10))
    assert fits(turns, "uniform")
    assert 0 <= turns.min() <= turns.max() < 1
    assert abs(np.corrcoef(turns, die.frequencies_hz)[0, 1]) < 4 / np.sqrt(len(die))


@pytest.mark.parametrize(("mismatch", "stages"), [(0.01, 3), (0.1, 5), (0.2, 31)])
def test_ring_periods_spread_by_the_mismatch_over_root_stages(mismatch, stages):
    count = 20_000
    die = Die.ring(0, mismatch=mismatch, stages=stages, oscillators=count, nominal_hz=100)
    relative, spread = die.periods / 1e7, mismatch / np.sqrt(stages)
    assert relative.mean() == pytest.approx(1, abs=4 * spread / np.sqrt(count))
    assert relative.std() == pytest.approx(spread, rel=4 / np.sqrt(2 * count))
    delays = stage_delays(0, mismatch=mismatch, oscillators=count, stages=stages)
    assert relative == pytest.approx(delays.mean(axis=1), abs=1e-7)


def test_rings_without_mismatch_are_equal():
    assert set(Die.ring(0, mismatch=0, nominal_hz=50).periods) == {20_000_000}


def test_frequencies_round_to_the_nearest_quantum():
    assert Die.from_frequencies([1, 60, 1e9]).periods.tolist() == [10**9, 16_666_667, 1]


def test_after_continues_the_same_ticks():
    die, time = Die.uniform(0, oscillators=50), 10**12 + 7
    later = die.after(time)
    assert not ((time + later.phases - die.phases) % die.periods).any()
    assert ((later.phases >= 0) & (later.phases < die.periods)).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        *(
            (lambda hz=hz: Die.from_frequencies([45, hz]), "oscillator 1")
            for hz in (0, -1, 0.9, 2e9, np.nan, np.inf)
        ),
        (lambda: Die.uniform(-1), "seed"),
        (lambda: Die.uniform(0.5), "seed"),
        (lambda: Die.uniform(oscillators=0), "oscillators"),
        (lambda: Die.uniform(oscillators=10**12), "oscillators"),
        (lambda: Die.uniform(low_hz=50, high_hz=40), "not a band"),
        (lambda: Die.uniform(high_hz=np.nan), "high_hz must be"),
        (lambda: Die.ring(mismatch=-0.1), "mismatch"),
        (lambda: Die.ring(mismatch=np.nan), "mismatch"),
        (lambda: Die.ring(mismatch=0.1, stages=4), "odd number"),
        (lambda: Die.ring(mismatch=0.1, stages=1), "stages"),
        (lambda: Die.ring(mismatch=0.1, nominal_hz=0), "nominal_hz"),
    ],
)
def test_bad_dies(make, message):
    with pytest.raises(InputError, match=message):
        make()
