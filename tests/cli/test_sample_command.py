import numpy as np
import pytest

from quasichip.cli import main
from quasichip.model.readers import read_model
from quasichip.model.readers.states import read_states
from quasichip.sim.experiments.sampling import sample_model


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez(
        "rbm.npz",
        components_=[[2.0, -2, 1], [-1, 1, 1.5]],
        intercept_visible_=[-1.0, 0.5, 0],
        intercept_hidden_=[0.3, -1],
    )
    (tmp_path / "start.txt").write_text("# two chains\n0 1 0 1 1\n1,0,1,0,0\n")
    (tmp_path / "sheet.csv").write_text("#DIV/0!,1,0,1,1\n1,0,1,0,0\n")
    (tmp_path / "short.txt").write_text("0 1 0 1 1\n1 0\n")


def test_the_command_writes_what_the_library_gives(tmp_path, capsys):
    flags = "--samples 300 --temperature 1.5 --seed 2 --chains 2 --burn-in 5 --thin 3"
    more = "--clamp v0=1,2=0 --initial start.txt --network net.toml -o out.npz"
    assert main(["sample", "rbm.npz", *flags.split(), *more.split()]) == 0
    said = capsys.readouterr()
    assert all(part in said.out for part in ("route words", "Weight error", "Effective sample"))
    assert "warning" not in said.err

    options = {"temperature": 1.5, "seed": 2, "chains": 2, "burn_in": 5, "thin": 3}
    starts = [[0, 1, 0, 1, 1], [1, 0, 1, 0, 0]]
    wanted = sample_model(read_model("rbm.npz"), 300, clamp={0: 1, 2: 0}, initial=starts, **options)
    with np.load("out.npz") as saved:
        assert np.array_equal(saved["samples"], wanted.samples)
        assert saved["labels"].tolist() == ["v0", "v1", "v2", "h0", "h1"]
        assert saved["format"] == 1
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert main(["run", "net.toml", "--ticks", "1000", "--events", "events.csv"]) == 0


def test_disagreement_is_a_warning_and_the_samples_are_kept(tmp_path, capsys):
    (tmp_path / "pair.uai").write_text("MARKOV 2 2 2 1 2 0 1 4 1 1e-9 1e-9 1")
    assert main(["sample", "pair.uai", "--samples", "100", "--chains", "2", "-o", "out"]) == 0
    assert "warning: the chains disagree" in capsys.readouterr().err
    assert np.load("out")["samples"].shape == (100, 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--temperature 0", "above 0"),
        ("--temperature 1e-320", "What would work: a temperature of"),
        ("--oscillators 50", "--oscillators 128"),
        ("--clamp v0", "is not NAME=0 or NAME=1"),
        ("--clamp v7=1", "no variable 'v7'"),
        ("--clamp v0=1 --clamp 0=0", "both"),
        ("--clamp 0=1,1=1,2=1,3=1,4=1 --network net.toml", "no network to save"),
        ("--initial short.txt", "short.txt: line 2: 2 values"),
        ("--initial start.txt", "each of 4 chains"),
        ("--initial sheet.csv", "sheet.csv: line 1: "),
        ("-o rbm.npz", "also the input"),
        ("--plot out.npz", "two outputs"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(flags, message, tmp_path, capsys):
    before = set(tmp_path.iterdir())
    assert main(["sample", "rbm.npz", "-o", "out.npz", *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    "data", ["1\r\n0\r\n1\r\n".encode("utf-16"), b"+1\t-1\t1 # spins", b"1.0e+00;0.0;1\n\n"]
)
def test_states_are_read_as_people_save_them(data, tmp_path):
    (tmp_path / "state.txt").write_bytes(data)
    assert read_states("state.txt", 3).tolist() == [[1, 0, 1]]
