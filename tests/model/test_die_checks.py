import warnings

import pytest

from quasichip.model.die import Die
from quasichip.model.die_checks import warn_of_few_steps, warn_of_related_periods
from quasichip.model.network import Network, Unit
from quasichip.support.errors import QuasichipWarning


def network(die):
    return Network(Unit(f"u{k}", oscillators=[die[k]]) for k in range(len(die)))


@pytest.mark.parametrize(
    ("hz", "ratio"), [(45, "equal"), (30, "as 2 to 3"), (22.5, "as 1 to 2"), (33.75, "as 3 to 4")]
)
def test_related_periods_are_named_although_they_are_rounded(hz, ratio):
    with pytest.warns(QuasichipWarning, match=f"2 of 3 oscillators .*'u0' and 'u2' are {ratio}"):
        warn_of_related_periods(network(Die.from_frequencies([45, 41.2345, hz])))


@pytest.mark.parametrize("seed", range(10))
def test_chance_coincidences_on_a_whole_die_draw_no_warning(seed):
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_of_related_periods(network(Die.uniform(seed)))
    assert not caught


@pytest.mark.parametrize(("oscillators", "warns"), [(31, True), (32, False)])
def test_threshold_units_with_few_steps_bring_a_warning(oscillators, warns, recwarn):
    die = Die.uniform()
    streams = [die.with_step(k) for k in range(oscillators)]
    warn_of_few_steps(Network([Unit("only", oscillators=streams, bias=0)]))
    warn_of_few_steps(Network([Unit("only", oscillators=streams[:1])]))
    assert len(recwarn) == warns
