import numpy as np
import pytest

from quasichip.cli import main
from quasichip.experiments.wta.runner import run_wta
from quasichip.model.die import Die
from quasichip.support.sweep import Workers


def wta(out, *flags):
    return main(["wta", "--out", str(out), "--workers", "1", *map(str, flags)])


def test_the_files_and_the_verdict(tmp_path, capsys):
    assert wta(tmp_path / "a b", "--patterns", 12, "--rounds", "3e3", "--seed", 5) == 0
    assert "PASS" in capsys.readouterr().out
    assert (tmp_path / "a b/wta.png").read_bytes().startswith(b"\x89PNG")
    with np.load(tmp_path / "a b/wta.npz") as data:
        assert (data["format"], data["rounds"]) == (1, 3000)
        shapes = [data[key].shape for key in ("weights", "inputs", "wins")]
        assert shapes == [(10, 100), (12, 100), (12, 10)]
        np.testing.assert_array_equal(data["frequencies_hz"], Die.uniform(5).frequencies_hz[:111])


def test_no_mismatch_warns_and_exits_1(tmp_path, capsys):
    assert wta(tmp_path, "--patterns", 8, "--rounds", 200, "--mismatch", "0%") == 1
    out, err = capsys.readouterr()
    assert "FAIL" in out
    assert "equal or simply related periods" in err


def test_measured_frequencies_are_used_in_file_order(tmp_path, capsys):
    hz = np.random.default_rng(0).normal(1000, 80, 120)
    np.savetxt(tmp_path / "die.csv", hz)
    assert (
        wta(tmp_path, "--patterns", 1, "--rounds", 10, "--frequencies", tmp_path / "die.csv") == 0
    )
    assert "too short to judge" in capsys.readouterr().out
    with np.load(tmp_path / "wta.npz") as data:
        np.testing.assert_allclose(data["die_hz"], hz, rtol=1e-6)


def test_the_rtl_gives_the_models_wins(tmp_path, capsys):
    assert wta(tmp_path, "--patterns", 1, "--rounds", 200, "--backend", "verilator") == 0
    assert "equal the model's" in capsys.readouterr().out
    with np.load(tmp_path / "wta.npz") as data:
        model = run_wta(patterns=1, rounds=200, workers=Workers(count=1))
        np.testing.assert_array_equal(data["wins"], model.wins)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--mismatch", "5"], "mismatch must be from 0 to 0.5"),
        (["--mismatch", "nan"], "mismatch must be a finite number"),
        (["--backend", "abacus"], "no back end 'abacus'"),
        (["--frequencies", "few.csv"], "needs 111 oscillators, but the die has only 3"),
        (["--frequencies", "missing.csv"], "missing.csv"),
        (["--out", "few.csv"], "not a folder"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "few.csv").write_text("41\n43.1\n47.3\n")
    assert wta("out", *flags) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("out/*"))
