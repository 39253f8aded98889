import unittest

import numpy as np
import pytest

from quasichip.model.errors import InputError, QuasichipWarning

dimod = pytest.importorskip("dimod")

from quasichip.dimod_sampler import QuasichipSampler  # noqa: E402

LABELS = ["a", ("b", 0), 7, frozenset({1})]


def model():
    fields = dict(zip(LABELS, [0.3, -0.2, 0.0, 0.6], strict=True))
    couplings = {(LABELS[i], LABELS[j]): w for i, j, w in [(0, 1, 0.5), (1, 2, -0.7), (2, 0, 0.4)]}
    return dimod.BQM(fields, couplings, 2.5, "SPIN")


@pytest.mark.filterwarnings("ignore::quasichip.model.errors.QuasichipWarning")
@dimod.testing.load_sampler_bqm_tests(QuasichipSampler)
class TestConformance(unittest.TestCase):
    def test_interface(self):
        dimod.testing.assert_sampler_api(QuasichipSampler())


def test_samples_follow_the_boltzmann_distribution():
    bqm, reads = model(), 8000
    found = QuasichipSampler().sample(bqm, num_reads=reads, temperature=0.8)
    assert list(found.variables) == LABELS
    assert len(found) == reads
    dimod.testing.assert_sampleset_energies(found, bqm)
    energies = dimod.ExactSolver().sample(bqm).record.energy
    tolerance = 4 * found.record.energy.std() / np.sqrt(found.info["effective_sample_size"])

    def gap(temperature):
        mean = np.average(energies, weights=np.exp(-energies / temperature))
        return abs(found.record.energy.mean() - mean)

    assert gap(0.8) < tolerance < gap(1.0)


def test_the_seed_decides_the_samples_and_the_form_does_not():
    def draw(bqm, seed):
        return QuasichipSampler().sample(bqm, seed=seed, chains=1)

    spin, binary = draw(model(), 5), draw(model().change_vartype("BINARY", inplace=False), 5)
    assert binary.vartype is dimod.BINARY
    assert np.array_equal(spin.record.sample, 2 * binary.record.sample - 1)
    assert spin.record.energy == pytest.approx(binary.record.energy)
    assert not np.array_equal(spin.record.sample, draw(model(), 6).record.sample)
    fresh = draw(model(), None)
    assert np.array_equal(fresh.record.sample, draw(model(), fresh.info["seed"]).record.sample)


def test_a_temperature_out_of_reach_is_replaced_only_if_none_was_asked_for():
    bqm = dimod.BQM({"a": -1e5}, {("a", "b"): 1e4}, 0, "SPIN")
    with pytest.warns(QuasichipWarning, match="out of reach"):
        found = QuasichipSampler().sample(bqm, chains=1)
    assert found.info["temperature"] > 1
    assert found.first.sample == {"a": 1, "b": -1}
    with pytest.raises(InputError, match="would work"):
        QuasichipSampler().sample(bqm, temperature=1)


def test_initial_states_go_by_label():
    bqm, sampler = dimod.BQM({}, {("a", "b"): 6}, 0, "SPIN"), QuasichipSampler()
    for a in (-1, 1):
        found = sampler.sample(bqm, num_reads=5, chains=1, initial_states={"b": -a, "a": a})
        assert list(found.aggregate().samples()) == [{"a": a, "b": -a}]
    with pytest.raises(InputError, match="no value for 'b'"):
        sampler.sample(bqm, initial_states={"a": 1})


def test_unknown_keywords_get_dimods_warning():
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning):
        QuasichipSampler().sample(dimod.BQM("SPIN"), sweeps=3)
