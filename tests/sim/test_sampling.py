import itertools
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from quasichip.model.boltzmann import Exact
from quasichip.model.die import Die
from quasichip.model.errors import InputError, QuasichipWarning
from quasichip.model.pairwise import Pairwise
from quasichip.sim.experiments import sampling
from quasichip.sim.experiments.sampling import sample_model
from quasichip.sim.experiments.sampling_plot import plot_samples
from quasichip.sim.sweep import Workers

pytestmark = pytest.mark.filterwarnings("error")

SMALL = Pairwise.from_rbm([[2, -1], [-2, 1], [1, 1.5]], [-1, 0.5, 0], [0.3, -1])
MAGNET = Pairwise.from_spins(np.zeros(4), [(0, 2), (0, 3), (1, 2), (1, 3)], [-4] * 4)


def test_clamping_gives_the_conditional_distribution():
    result = sample_model(SMALL, 4001, clamp={"v0": 1, 1: 0})
    assert result.samples.shape == (4001, 5)
    assert np.bincount(result.chain).tolist() == [1001, 1000, 1000, 1000]
    states = np.array([(1, 0, *rest) for rest in itertools.product((0, 1), repeat=3)])
    weights = np.exp(-SMALL.energies(states))
    wanted = weights @ states / weights.sum()
    tolerance = 4 * np.sqrt(wanted * (1 - wanted) / result.ess) + 0.005
    assert (abs(result.marginals - wanted) < tolerance).all()
    assert (abs(result.marginals - Exact(SMALL).marginals()) > tolerance)[3:].all()


def test_burn_in_and_thinning_pick_rows_of_one_run(monkeypatch):
    every = sample_model(SMALL, 70, burn_in=0, thin=1, chains=1).samples
    monkeypatch.setitem(sampling._STRIDE, "model", 1000)
    some = sample_model(SMALL, 15, burn_in=10, thin=4, chains=1).samples
    assert np.array_equal(some, every[13::4])


def test_only_the_dies_decide_the_samples():
    first = sample_model(SMALL, 200, chains=2, seed=3)
    again = sample_model(SMALL, 200, chains=2, seed=3, workers=Workers(count=2))
    assert np.array_equal(first.samples, again.samples)
    assert not np.array_equal(first.samples[:100], first.samples[100:])
    assert not np.array_equal(first.samples, sample_model(SMALL, 200, chains=2, seed=4).samples)


@pytest.mark.parametrize("seed", range(3))
def test_chains_in_far_apart_modes_are_warned_of(seed):
    with pytest.warns(QuasichipWarning, match="chains disagree on 4 of 4"):
        result = sample_model(MAGNET, 200, seed=seed)
    assert "not converged" in result.summary()
    assert result.ess.max() < 10


def test_each_chain_starts_where_it_is_told():
    result = sample_model(MAGNET, 10, chains=2, burn_in=0, initial=[[1] * 4, [0] * 4])
    assert result.samples.T.tolist() == [[1] * 5 + [0] * 5] * 4
    assert "Too short to judge" in result.summary()
    result = sample_model(MAGNET, 40, chains=2, initial=[1] * 4)
    assert result.samples.all()
    assert "Every sample is the same" in result.summary()


@pytest.mark.parametrize(
    ("model", "clamp", "row"),
    [
        (Pairwise([], offset=2), None, []),
        (SMALL, dict.fromkeys(range(5), 1), [1] * 5),
        (Pairwise([-1e6], labels=["$x^$"]), None, [1]),
    ],
)
def test_models_with_nothing_left_to_chance(model, clamp, row, tmp_path):
    result = sample_model(model, 3, clamp=clamp)
    assert result.samples.tolist() == [row] * 3
    assert result.energies.tolist() == [model.energies(row)] * 3
    assert "3 samples" in result.summary()
    result.save(tmp_path / "out.npz")
    plot_samples(result, tmp_path / "out.png")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 0}, "samples"),
        ({"samples": 10**12}, "samples"),
        ({"thin": 0}, "thin"),
        ({"burn_in": -1}, "burn_in"),
        ({"thin": 10**9, "samples": 10**6, "chains": 1}, "ticks that the run takes"),
        ({"chains": []}, "chains"),
        ({"seed": -1}, "seed"),
        ({"clamp": {"v9": 1}}, "no such variable"),
        ({"clamp": {"v0": 2}}, "0 or 1"),
        ({"clamp": {"v0": 1, 0: 0}}, "both"),
        ({"clamp": [1, 0]}, "must map"),
        ({"initial": [0, 1]}, "5 values"),
        ({"initial": [0, 1, 0, 1, -1]}, "only 0 and 1"),
        ({"backend": "fpga"}, "no back end"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        sample_model(SMALL, **options)


@pytest.mark.parametrize("backend", ["native", "verilator"])
def test_the_rtl_gives_the_models_samples(backend):
    options = {"burn_in": 2, "thin": 1, "chains": [Die.uniform(7)], "clamp": {"v1": 1}}
    samples = sample_model(SMALL, 40, backend=backend, **options).samples
    assert np.array_equal(samples, sample_model(SMALL, 40, **options).samples)
    assert len(np.unique(samples, axis=0)) > 4


@pytest.mark.filterwarnings("ignore::quasichip.model.errors.QuasichipWarning")
def test_the_digits_example_runs_on_the_rtl(tmp_path, monkeypatch, capsys):
    pytest.importorskip("sklearn")
    script = Path(__file__).parents[2] / "examples" / "complete_digits.py"
    flags = ["--digits", "1", "--samples", "20", "--out", str(tmp_path / "digits.png")]
    monkeypatch.setattr(sys, "argv", [script.name, *flags])
    runpy.run_path(str(script), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    chip, average = (float(line.split()[-1]) for line in lines if "squared error" in line)
    assert "native" in lines[0]
    assert chip < average
    assert (tmp_path / "digits.png").stat().st_size
