from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from quasichip.experiments.paper.rbm_network import (
    afferent_streams,
    random_rbm,
    rbm_network,
    sample_times,
)
from quasichip.model.die import Die
from quasichip.model.reference import Reference
from quasichip.support.errors import InputError

DIE = Die.uniform()


@pytest.mark.parametrize(("v0", "v1"), list(product((0, 1), repeat=2)))
def test_the_papers_worked_example(v0, v1):
    network = rbm_network([[2, -2], [-1, 0]], [0, 0], [-1, 2], DIE)
    value = {"v0": v0, "v1": v1, "bias": 1}
    for name, excess in (("h0", Fraction(2 * v0 - v1 - 1, 12)), ("h1", Fraction(-2 * v0 + 2, 12))):
        inputs = [
            input_
            for source, port, target, input_, _ in network.routes.tolist()
            if target == network.index(name) and port == value[network.units[source].name]
        ]
        assert len(inputs) == 12
        assert Fraction(sum(inputs), 12) - Fraction(1, 2) == excess


@pytest.mark.parametrize("stagger", [False, True])
@pytest.mark.parametrize("largest", [0, 1, 3, 20])
def test_any_integer_weights_give_their_field_out_of_a_constant_total(largest, stagger):
    rng = np.random.default_rng(largest)
    w, a, b = (rng.integers(-largest, largest + 1, shape) for shape in ((4, 7), 4, 7))
    b[0] = -largest
    network, streams = rbm_network(w, a, b, DIE, stagger=stagger), 2 * max(largest, 1)
    for _ in range(10):
        v, h = rng.integers(2, size=4), rng.integers(2, size=7)
        down, up = afferent_streams(network, [*v, *h, 1])[:-1].T
        np.testing.assert_array_equal(down + up, [8 * streams] * 4 + [5 * streams] * 7)
        np.testing.assert_array_equal((up - down) / 2, np.r_[w @ h + a, v @ w + b])


def test_a_hold_is_a_divided_oscillator_of_its_own():
    plain, held = (rbm_network(*random_rbm(), DIE, hold=hold) for hold in (0, 4))
    assert (len(plain.oscillators), len(held.oscillators)) == (126, 146)
    assert [unit.hold.period for unit in held.units[:-1]] == list(4 * DIE.periods[126:146])
    np.testing.assert_array_equal(plain.routes, held.routes)


@pytest.mark.parametrize("hold", [0, 4])
def test_a_sample_is_taken_as_soon_as_every_oscillator_has_ticked(hold):
    network = rbm_network(*random_rbm(visible=2, hidden=2), DIE, hold=hold)
    reference, ticked, stops = Reference(network), set(), []
    while len(stops) < 60:
        time, oscillator = reference.due[0]
        reference.step()
        ticked.add(oscillator)
        if len(ticked) == len(network.oscillators):
            stops.append(time + 1)
            ticked.clear()
    assert sample_times(network, 50, skip=10).tolist() == stops[10:]


@pytest.mark.parametrize(
    ("terms", "hold", "message"),
    [
        (([[0.5]], [0], [0]), 0, "whole numbers, not 0.5"),
        (([[np.nan]], [0], [0]), 0, "whole numbers, not nan"),
        (([[1, 2], [3]], [0], [0]), 0, "arrays of whole numbers"),
        (([[1, 2]], [0, 0], [0]), 0, "visible by hidden"),
        (([[10**6]], [0], [0]), 0, "needs 6000000 oscillators, but the die has only 2048"),
        (([[1]], [0], [0]), 1000, "hold must be from 0"),
    ],
)
def test_bad_arguments(terms, hold, message):
    with pytest.raises(InputError, match=message):
        rbm_network(*terms, DIE, hold=hold)
