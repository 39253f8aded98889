"""The order of ticks, against a heap and against the statistics of Poisson trains."""

import heapq

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from quasichip.model.engine.ticks import BLOCK, PeriodicTicks, PoissonTicks
from quasichip.model.network import MAX_PERIOD


def taken(order, *extent, **options):
    blocks = [np.column_stack(block) for block in order.take(*extent, **options)]
    return np.concatenate([np.empty((0, 2), int), *blocks])


class Heap:
    def __init__(self, periods, phases):
        self.periods = [int(period) for period in periods]
        self.due = sorted([int(phase), k] for k, phase in enumerate(phases))

    def take(self, ticks):
        due = self.due
        return [
            heapq.heapreplace(due, [due[0][0] + self.periods[due[0][1]], due[0][1]])
            for _ in range(ticks)
        ]


RNG = np.random.default_rng(0)
DIES = {
    "one fast": ([1], [0]),
    "one slow": ([MAX_PERIOD], [MAX_PERIOD - 1]),
    "all tied": ([7] * 300, [3] * 300),
    "crowded, in reverse": ([10**7] * 2048, np.arange(2048)[::-1]),
    "the paper's band": (RNG.integers(20e6, 25e6, 111), RNG.integers(20e6, size=111)),
    "one fast among slow": ([MAX_PERIOD] * 500 + [10**4], RNG.integers(MAX_PERIOD, size=501)),
    "a fast one starts late": ([1, 10**5, 10**5 + 1], [MAX_PERIOD - 1, 0, 5]),
    "staggered starts": ([1000] * 200, np.arange(200) * 70_000),
    "every scale": (2 ** np.arange(31), 2 ** np.arange(31)[::-1] - 1),
    "longest times": (MAX_PERIOD - np.arange(300), MAX_PERIOD - 1 - 10**6 * np.arange(300)),
    "a bucket just full": ([10**6] * 400, np.r_[[0] * 16, 2500 * np.arange(16, 400)]),
    "a bucket overflows now and then": (
        np.r_[[5 * 10**6] * 17, 10**6 + np.arange(400)],
        np.r_[np.arange(17)[::-1], RNG.integers(10**6, size=400)],
    ),
    "more than a block": (RNG.integers(100, 200, BLOCK + 9), RNG.integers(200, size=BLOCK + 9)),
}


@pytest.mark.parametrize("die", DIES)
def test_periodic_ticks_come_as_from_a_heap(die):
    ticks = BLOCK + 5000
    assert taken(PeriodicTicks(*DIES[die]), ticks).tolist() == Heap(*DIES[die]).take(ticks)


def test_a_fast_oscillator_yet_to_start_does_not_shrink_the_blocks():
    assert len(list(PeriodicTicks(*DIES["a fast one starts late"]).take(20_000))) == 1


PERIODS = st.integers(0, 30).flatmap(lambda bits: st.integers(max(1, 2**bits - 3), 2**bits))


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    st.lists(st.tuples(PERIODS, PERIODS.map(lambda p: p - 1)), min_size=1, max_size=20),
    st.lists(st.tuples(st.integers(0, 700), st.integers(0, 19), PERIODS), min_size=1, max_size=5),
)
def test_retuning_keeps_each_next_tick(oscillators, changes):
    die = list(zip(*oscillators, strict=True))
    order, heap = PeriodicTicks(*die), Heap(*die)
    for ticks, number, period in changes:
        number %= len(oscillators)
        order.retune(np.array([number]), np.array([period]))
        heap.periods[number] = period
        assert taken(order, ticks).tolist() == heap.take(ticks)


@pytest.mark.parametrize(
    "make", [lambda: PeriodicTicks([5, 7, 9], [1, 1, 4]), lambda: PoissonTicks([5, 7, 9], 1)]
)
def test_ticks_do_not_depend_on_how_they_are_taken(make):
    whole, order = taken(make(), 2 * BLOCK), make()
    parts = [taken(order, 1), taken(order, until=5000), taken(order, 0), taken(order, 9, 0)]
    assert parts[1][-1, 0] < 5000 <= whole[1 + len(parts[1]), 0]
    parts.append(taken(order, 2 * BLOCK - 1 - len(parts[1]), most=1000))
    assert np.array_equal(np.concatenate(parts), whole)


def looks_poisson(ticks, periods):
    """Whether each oscillator's intervals are exponential, with its own mean."""
    return all(
        stats.kstest(np.diff(ticks[ticks[:, 1] == k, 0]) / period, "expon").pvalue > 1e-3
        for k, period in enumerate(periods)
    )


def test_poisson_trains_have_their_own_rates():
    periods = [10**6, 3 * 10**6, 10**7]
    order = PoissonTicks(periods, 0)
    before = taken(order, 50_000)
    assert looks_poisson(before, periods)
    assert not looks_poisson(before, np.multiply(periods, 1.05))
    assert not looks_poisson(taken(PeriodicTicks(periods, [0, 0, 0]), 50_000), periods)

    order.retune(np.array([2]), np.array([10**5]))
    after = taken(order, 50_000)
    assert looks_poisson(after, [10**6, 3 * 10**6, 10**5])
    assert (np.diff(np.r_[before[:, 0], after[:, 0]]) >= 0).all()


def test_poisson_rates_hold_at_one_tick_a_quantum():
    count = len(taken(PoissonTicks([1, 1], 0), until=100_000))
    assert abs(count - 200_000) < 4 * np.sqrt(200_000)
