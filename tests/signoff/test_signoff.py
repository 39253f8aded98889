"""The quick part of sign-off, and controls that show each of its flows able to fail."""

import json
from dataclasses import replace

import pytest
from support.tools import need

from quasichip.cli import main
from quasichip.model.engine import Engine
from quasichip.rtl.config import SMALL
from quasichip.sim.signoff import formal, soak
from quasichip.sim.signoff.coverage import coverage
from quasichip.sim.signoff.engines import require_engines
from quasichip.sim.signoff.mutation import mutate
from quasichip.sim.sweep import Workers
from quasichip.tb.regression import cases_bus

QUICK_PROOFS = ("queue", "arbiter", "aer_in", "aer_out", "saturation", "counts")


@pytest.mark.parametrize("name", QUICK_PROOFS)
def test_a_quick_proof_holds_is_not_empty_and_can_fail(name, tmp_path):
    need(require_engines)
    assert main(["signoff", "formal", name, "--out", str(tmp_path)]) == 0
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["proofs"] == {name: {"control": True, "reached": True, "proved": True}}


@pytest.mark.parametrize("induction", [0, 2])
def test_a_false_claim_is_not_proved(induction, tmp_path):
    need(require_engines)

    def claim(claims):
        formal.PROOFS["aer_in"].claim(claims)
        claims.check(~claims.past(claims.free()))

    proof = replace(formal.PROOFS["aer_in"], claim=claim, induction=induction)
    assert not formal.check_proof(proof, tmp_path)["proved"]


def test_an_unknown_proof_is_bad_input(tmp_path, capsys):
    assert main(["signoff", "formal", "qeue", "--out", str(tmp_path)]) == 2
    assert "there is no proof 'qeue'" in capsys.readouterr().err


@pytest.mark.slow
def test_coverage_reaches_its_bars_and_one_case_alone_does_not(tmp_path):
    assert main(["signoff", "coverage", "--out", str(tmp_path)]) == 0
    report = coverage(tmp_path, cases=(cases_bus.registers,))
    assert not report.passed
    assert "missed bin: tie" in report.lines


@pytest.mark.slow
def test_the_regression_catches_mutants_that_one_case_lets_through():
    need(require_engines)
    assert mutate(count=4, seed=1).passed
    assert not mutate(count=4, seed=1, cases=(cases_bus.registers,)).passed


def test_a_short_soak_passes_unless_the_model_is_upset(monkeypatch):
    short = {"seeds": 4, "ticks": 200_000, "workers": Workers(count=1), "config": SMALL}
    report = soak.soak(**short)
    assert report.passed
    assert sum(run["ticks"] for run in report.data["runs"]) == 200_000

    class Upset(Engine):
        def set_periods(self, oscillators, periods):
            super().set_periods(oscillators, 1)

    monkeypatch.setattr(soak, "Engine", Upset)
    assert not soak.soak(**short).passed
