"""Finding stopped and locked rings in the times of their ticks."""

import numpy as np
import pytest

from quasichip.host.survey import Survey, fit_periods, keeping_step
from quasichip.model.frequencies import read_frequencies


def ticking(periods, count=1024, jitter=0.0, shared=()):
    """Times as the chip stamps them. The rings in `shared` have the same jitter."""
    rng = np.random.default_rng(0)
    steps = 1 + jitter * rng.standard_normal((len(periods), count))
    steps[list(shared)] = steps[0]
    times = (rng.random((len(periods), 1)) + steps.cumsum(axis=1)) * np.c_[periods]
    stamps = times.astype(np.int64) + rng.poisson(1, times.shape)
    return {ring: row[row <= stamps[:, -1].min()] for ring, row in enumerate(stamps)}


def test_periods_are_fitted_far_finer_than_a_cycle():
    periods = [500.123, 431.9, 620.5]
    np.testing.assert_allclose(list(fit_periods(ticking(periods, 64)).values()), periods, atol=0.06)


def test_a_ring_that_never_ticks_or_dies_on_the_way_has_no_period():
    times = ticking([500, 501, 502, 503], 64)
    times |= {0: times[0][:0], 1: times[1][:1], 2: times[2][:40]}
    assert list(fit_periods(times)) == [3]


def test_rings_ten_parts_in_a_million_apart_are_not_locked():
    assert keeping_step(ticking([500, 470, 500.005, 470, 530, 470])) == [[1, 3, 5]]


@pytest.mark.parametrize(("shared", "locked"), [([0, 2], [[0, 2]]), ([], [])])
def test_under_jitter_only_rings_that_wander_together_are_locked(shared, locked):
    assert keeping_step(ticking([500] * 3, jitter=0.005, shared=shared)) == locked


def test_slack_allows_for_stalled_dividers():
    times = ticking([50_000, 50_000.02])
    assert (keeping_step(times), keeping_step(times, slack=0.001)) == ([], [[0, 1]])


def test_the_file_reads_back_without_the_stopped_rings(tmp_path):
    hz = np.array([0, 491.25, 0, 503.5, 503.5, 612.0625, 0])
    survey = Survey(frequencies_hz=hz, division=2**17, locked=[[3, 4]])
    survey.save(tmp_path / "rings.csv")
    np.testing.assert_array_equal(read_frequencies(tmp_path / "rings.csv"), hz[hz > 0])
    assert "4,503.5,locked\n" in (tmp_path / "rings.csv").read_text()
    assert "Stopped: 0, 2, 6; locked: 3 = 4" in survey.summary()
