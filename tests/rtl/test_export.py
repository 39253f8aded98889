"""The exported Verilog, as other people's tools see it."""

import re

import pytest

from quasichip.cli import main
from quasichip.sim.flows.yowasp import run_yowasp
from quasichip.sim.tools import find_verilator, run_tool


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "quasichip.v"
    assert main(["verilog", "-o", str(path)]) == 0
    return path


@pytest.fixture(scope="module")
def smallest(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "quasichip.v"
    assert main(["verilog", "--units", "3", "-o", str(path)]) == 0
    return path


@pytest.mark.parametrize("size", ["exported", "smallest"])
def test_verilators_lint_passes(request, size):
    verilator, path = find_verilator(), request.getfixturevalue(size)
    command = [verilator.program, "--lint-only", "--top-module", "quasichip", path]
    assert "%Warning" not in run_tool(command, env={"VERILATOR_ROOT": str(verilator.root)})
    assert set(re.findall(r"lint_off (\w+)", path.read_text())) == {"WIDTH", "CASEINCOMPLETE"}


@pytest.mark.parametrize("language", ["-g2005", "-g2012"])
def test_icarus_compiles_it_alone(exported, require, language, tmp_path):
    require("iverilog", "iverilog")
    command = ["iverilog", language, "-s", "quasichip", "-o", tmp_path / "chip", exported]
    assert run_tool(command) == ""


def test_it_has_no_initial_values_and_no_paths(exported):
    text = exported.read_text()
    assert not re.search(r"\binitial\b|\binit =|\.py\b|reg .* = \d+'", text)


def test_yosys_maps_the_big_memories_to_ram(exported):
    script = (
        "read_verilog quasichip.v; synth_ecp5 -top quasichip -run :map_ffram;"
        " tee -o left dump t:$mem_v2; tee -o cells stat"
    )
    run_yowasp("yosys", ["-q", "-p", script], cwd=exported.parent)
    left = (exported.parent / "left").read_text()
    depths = [int(depth) for depth in re.findall(r"parameter \\SIZE (\d+)", left)]
    assert max(depths, default=0) <= 8, "a memory would be built from flip-flops"
    cells = (exported.parent / "cells").read_text()
    blocks = re.findall(r"(\d+) +DP16KD", cells)[-1]
    assert 100 < int(blocks) <= 208
