"""`quasichip.testing`, used as from outside the checkout."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import quasichip as qc
from quasichip import testing as qt
from quasichip.host.image import shortage
from quasichip.rtl.config import SMALL

EXAMPLE = Path(__file__).parents[1] / "examples" / "own_top"

chip = qt.chip

TESTS = """
import cocotb
from cocotb.triggers import Timer
from quasichip import testing as qt

@cocotb.test()
async def adds(dut):
    await Timer(1, "ns")
    assert dut.sum.value == 40 + 2 + 7
"""


def run_example(folder, simulator):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-k", simulator]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def test_the_example_is_short_and_uses_public_names():
    text = (EXAMPLE / "test_top.py").read_text()
    assert len(text.splitlines()) <= 20
    assert text in (EXAMPLE.parents[1] / "docs" / "integration.md").read_text()
    assert set(re.findall(r"\bqt\.(\w+)", text)) <= set(qt.__all__)


@pytest.mark.slow
def test_the_example_passes(simulator, tmp_path):
    done = run_example(shutil.copytree(EXAMPLE, tmp_path / "my project"), simulator)
    assert (done.returncode, "1 passed" in done.stdout) == (0, True), done.stdout


@pytest.mark.slow
def test_the_example_fails_if_two_data_bits_are_swapped(require, tmp_path):
    require("iverilog", "iverilog")
    top = shutil.copytree(EXAMPLE, tmp_path / "mine") / "top.v"
    swapped = "({host_wdata[31:22], host_wdata[20], host_wdata[21], host_wdata[19:0]})"
    top.write_text(top.read_text().replace("(host_wdata)", swapped))
    done = run_example(top.parent, "icarus")
    assert done.returncode == 1
    assert re.search(r"event \d+ differs: the chip has", done.stdout), done.stdout


@pytest.fixture
def chip_config():
    return SMALL


def test_the_fixture_gives_a_chip(chip):
    qt.Scoreboard(chip, qt.random_network(0)).run(ticks=20)
    assert (chip.config, chip.ticks) == (SMALL, 20)


def test_the_fixture_s_usual_chip_holds_the_random_networks(pytester, monkeypatch):
    opened = []
    monkeypatch.setattr(qt, "open_backend", lambda _, config: opened.append(config) or qc.Engine())
    pytester.makepyfile("from quasichip.testing import chip\ndef test_it(chip): pass")
    pytester.runpytest_inprocess("-k", "verilator").assert_outcomes(passed=1, deselected=1)
    (config,) = opened
    makers = (qt.random_network, qt.random_threshold_network)
    assert not any(shortage(make(seed), config) for make in makers for seed in range(20))


@pytest.fixture
def project(tmp_path):
    """SystemVerilog with a warning, an include file, a memory file and a parameter."""
    (tmp_path / "two.svh").write_bytes(b"// caf\xe9\r\n`define TWO 2\r\n")
    (tmp_path / "forty.mem").write_text("28\n")
    (tmp_path / "-top.sv").write_text(
        '`include "two.svh"\n'
        "module top #(parameter MORE = 0) (output logic [7:0] sum);\n"
        "  logic [15:0] words[0:0];\n"
        '  initial begin $readmemh("forty.mem", words); sum = words[0] + `TWO + MORE; end\n'
        "endmodule\n"
    )
    (tmp_path / "mine.py").write_text(TESTS)
    sources = [tmp_path / name for name in ("-top.sv", "two.svh", "forty.mem")]
    return {"sources": sources, "top": "top", "tests": tmp_path / "mine.py"}


@pytest.mark.slow
def test_the_launcher_takes_a_project_as_it_comes(simulator, project):
    assert qt.simulate(simulator, **project, parameters={"MORE": 7}) == 1


def test_a_failed_test_is_an_error(require, project):
    require("iverilog", "iverilog")
    with pytest.raises(qc.CheckError, match="1 of 1 tests failed"):
        qt.simulate("icarus", **project)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"simulator": "vcs"}, "simulator must be one of"),
        ({"sources": "top.v"}, "sources must be a list"),
        ({"sources": []}, "sources has no Verilog file"),
        ({"sources": ["missing.v"]}, "cannot read missing.v"),
        ({"top": "a b"}, "top must be a Verilog name"),
        ({"tests": "mine"}, "tests must be a Python file"),
        ({"parameters": {"MORE": "7"}}, "MORE must be a whole number"),
        ({"timeout": 0}, "timeout must be"),
    ],
)
def test_a_wrong_argument_is_named(wrong, message, project):
    with pytest.raises(qc.InputError, match=message):
        qt.simulate(**{"simulator": "icarus", **project, **wrong})
