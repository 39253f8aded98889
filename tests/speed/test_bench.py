"""The benchmark measures the right things, and refuses wrong results. No speed is asserted."""

import json
import subprocess
import sys

import numpy as np
import pytest

from quasichip.cli import main
from quasichip.host.image import build_image
from quasichip.model import engine
from quasichip.model.engine.ticks import BLOCK
from quasichip.rtl.config import FULL
from quasichip.speed import measuring, suite
from quasichip.speed.measuring import Effort, Entrant, Recording, race, ratio
from quasichip.speed.model_speed import MODEL, model_entrants
from quasichip.speed.workloads import DENSE, SPARSE, WORKLOADS, WTA, workload
from quasichip.support.errors import CheckError


@pytest.mark.parametrize(("name", "fan_out"), [(DENSE, 128), (SPARSE, 4)])
def test_big_workloads_fill_the_chip(name, fan_out):
    network = workload(name, 0)
    build_image(network, FULL)
    assert len(network.units) == len(network.oscillators) == FULL.units
    assert len(np.unique(network.routes[["source", "port", "target"]])) == 2048 * 2 * fan_out


@pytest.mark.slow
def test_the_command_measures_everything(tmp_path, monkeypatch, capsys):
    plan = Effort(repeats=1, model_ticks=BLOCK + 1000, rtl_ticks=2**13, long_ticks=10**5, scaled=())
    monkeypatch.setattr(measuring, "QUICK", plan)
    # Each case takes a process; the last has an event file.
    cases = suite.scaling_cases
    monkeypatch.setattr(suite, "scaling_cases", lambda plan: cases(plan)[-1:])
    assert main(["bench", "--quick", "--out", str(tmp_path)]) == 0

    figures, printed = json.loads((tmp_path / "bench.json").read_text()), capsys.readouterr().out
    assert figures["format"] == 1
    assert tuple(figures["model"]) == tuple(figures["rtl"]) == WORKLOADS
    dense = figures["rtl"][DENSE]
    assert dense["deliveries_per_cycle"] * dense["cycles_per_tick"] == pytest.approx(128)
    assert [row["event_file"] and row["peak_mb"] > 10 for row in figures["scaling"]] == [True]
    assert "model, no signature / delivery alone" in printed
    assert all(figures[name] for name in suite.PARTS)
    assert "--brian2" in printed
    assert (tmp_path / "bench.png").read_bytes().startswith(b"\x89PNG")


def test_a_wrong_result_has_no_speed(monkeypatch):
    entrants = model_entrants(Recording(workload(WTA, 0), BLOCK + 1000))
    monkeypatch.setattr(engine, "crc32", lambda data, start: start + 1)
    with pytest.raises(CheckError, match="signature differs from the golden reference"):
        race({MODEL: entrants[MODEL]}, 1)


def test_a_race_counts_the_work_of_child_processes():
    spin = [sys.executable, "-Sc", "import time\nwhile time.process_time() < 0.2: pass"]
    rates = race({"child": Entrant(1, lambda: subprocess.run(spin, check=True))}, 1)
    assert 1 / rates["child"][0] > 0.15


def test_ratios_are_taken_within_each_repeat():
    assert ratio({"a": [2, 30, 400], "b": [1, 100, 10]}, "a", "b") == 2


def test_bad_arguments_are_refused_before_any_work(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["bench", "--out", str(tmp_path / "file")]) == 2
    assert main(["bench", "--out", str(tmp_path), "--brian2", str(tmp_path / "absent")]) == 2
    assert "not a Python with Brian2" in capsys.readouterr().err
