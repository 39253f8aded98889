"""Driving benches: seeds, filters, pytest items, failure messages and waveform formats."""

import re
import shlex
import struct
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from helpers.tools import need
from quasichip.sim import verilate
from quasichip.sim.design import Design
from quasichip.sim.simulators import bench_results, run_bench
from quasichip.support.errors import CheckError, InputError, ToolError
from quasichip.tb.checks import expect

VERILOG = """
module top;
  reg clk = 0;
  always #5 clk = !clk;
  reg [31:0] r_data = 32'hbeef;
endmodule
"""
DESIGN = Design("top", {"top.v": VERILOG})

BENCH = """
import cocotb
from cocotb.triggers import Timer
from quasichip.tb import stimulus
from quasichip.tb.checks import expect_pins

@cocotb.test()
@cocotb.parametrize(n=[1, 2])
async def passes(dut, n):
    await Timer(20, "ns")
    dut.r_data.value = 0xCAFE if n == 2 else 0xBEEF

@cocotb.test()
async def draws(dut):
    assert False, f"drew {stimulus().integers(2**60)}"

@cocotb.test()
async def needs_a_fresh_start(dut):
    await Timer(30, "ns")
    expect_pins(dut, r_data=0xBEEF)
"""

RUNNER = f"""
import pytest
from quasichip.sim.design import Design

@pytest.mark.cocotb("toy_bench")
def test_toy(cocotb_test):
    cocotb_test("icarus", {DESIGN!r})
"""


@pytest.fixture
def toy(tmp_path, require, monkeypatch):
    """The options that find the bench."""
    require("iverilog", "iverilog")
    monkeypatch.delenv("COCOTB_RANDOM_SEED", raising=False)
    monkeypatch.delenv("COCOTB_TEST_FILTER", raising=False)
    (tmp_path / "toy_bench.py").write_text(BENCH)
    return {"module": "toy_bench", "python_path": [tmp_path]}


def test_a_failure_is_short_and_its_settings_repeat_it(toy, monkeypatch):
    with pytest.raises(CheckError) as failure:
        run_bench("icarus", DESIGN, seed=7, **toy)
    message = str(failure.value)
    assert "2 of 4 tests failed" in message
    assert "cycle 7: r_data is 0xcafe, expected 0xbeef" in message
    assert len(message.splitlines()) < 14
    drawn = re.search(r"drew \d+", message)[0]

    for setting in shlex.split(message.rpartition("run again with")[2]):
        monkeypatch.setenv(*setting.split("=", 1))
    with pytest.raises(CheckError, match=f"(?s)1 of 1 tests failed.*{drawn}"):
        run_bench("icarus", DESIGN, **toy)
    (other,) = bench_results("icarus", DESIGN, seed=8, test_filter="draws", **toy)
    assert "drew" in other.failure
    assert drawn not in other.failure


def test_bad_seeds_filters_and_wave_names_are_refused(toy, monkeypatch, tmp_path):
    for options, message in (
        ({"seed": -1}, "seed must be"),
        ({"test_filter": "("}, "no regular expression"),
        ({"waves": tmp_path / "w.ghw"}, "as .vcd or .fst"),
    ):
        with pytest.raises(InputError, match=message):
            run_bench("icarus", DESIGN, **toy, **options)
    monkeypatch.setenv("COCOTB_RANDOM_SEED", "one")
    with pytest.raises(InputError, match="COCOTB_RANDOM_SEED"):
        run_bench("icarus", DESIGN, **toy)


@pytest.mark.parametrize("name", ["icarus", pytest.param("verilator", marks=pytest.mark.slow)])
def test_an_fst_name_gets_fst(toy, name, tmp_path):
    if name == "verilator":
        need(verilate.fst_libraries)
    path = tmp_path / "w.fst"
    assert run_bench(name, DESIGN, test_filter="passes", waves=path, **toy) == 2
    # The header block: its type, its length, and the first and last time, here in picoseconds.
    kind, length, start, end = struct.unpack_from(">BQQQ", path.read_bytes())
    assert (kind, length, start) == (0, 329, 0)
    assert 40_000 <= end < 50_000


def test_verilator_refuses_fst_without_its_libraries(monkeypatch, tmp_path):
    compiler = tmp_path / "c++"
    compiler.write_text("#!/bin/sh\nexit 1\n")
    compiler.chmod(0o755)
    monkeypatch.setenv("CXX", str(compiler))
    with pytest.raises(ToolError, match=r"cannot write FST.*liblz4-dev"):
        run_bench("verilator", DESIGN, "toy_bench", waves=tmp_path / "w.fst")
    assert not (tmp_path / "w.fst").exists()


def test_apples_linker_is_not_given_a_flag_that_it_refuses(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    assert verilate.shared_library_flags() == ["-shared"]


@pytest.mark.slow
def test_each_cocotb_test_is_a_pytest_item(toy, pytester, monkeypatch):
    pytester.makepyfile(toy_bench=BENCH, test_toy=RUNNER)
    tests = Path(__file__).parents[1]
    monkeypatch.setenv("PYTHONPATH", f"{tests}:{tests.parent}")
    monkeypatch.setenv("PYTEST_PLUGINS", "helpers.benches")

    first = pytester.runpytest_subprocess("-n", "2", "-k", "not draws", "--junitxml=report.xml")
    first.assert_outcomes(passed=2, failed=1)
    names = {case.get("name") for case in ElementTree.parse("report.xml").iter("testcase")}
    assert names == {f"test_toy[{n}]" for n in ("passes/n:1", "passes/n:2", "needs_a_fresh_start")}
    command = re.search(r"with the tests before it: \S+=1 pytest (.*)", first.stdout.str())[1]
    pytester.runpytest_subprocess(*shlex.split(command)).assert_outcomes(passed=2, failed=1)

    monkeypatch.setenv("COCOTB_TEST_FILTER", "draws$")
    sweep = pytester.runpytest_subprocess("--seeds", "2")
    sweep.assert_outcomes(failed=2, deselected=6)
    found = re.findall(r"(?ms)^(drew \d+).*?To repeat: \S+=(\d) pytest (.*?)$", sweep.stdout.str())
    (drawn, _, _), (other, seed, command) = found
    assert drawn != other
    monkeypatch.setenv("COCOTB_RANDOM_SEED", seed)
    assert other in pytester.runpytest_subprocess(*shlex.split(command)).stdout.str()


@pytest.mark.parametrize(
    ("got", "expected", "message"),
    [
        (3, 2, "x is 3, expected 2"),
        (2**20, 5, "x is 0x100000, expected 0x5"),
        (np.array([[1, 2], [3, 4]]), np.array([[1, 2], [5, 4]]), "x[1][0] is 3, expected 5"),
        (np.array([0, 0, 9]), 0, "x[2] is 9, expected 0"),
        ([1], [1, (2, 3)], "x[1] is nothing, expected [2, 3]"),
        (bytearray(b"AB"), b"A", "x[1] is 0x42, expected nothing"),
        ({"port": 1}, {"port": 2}, "x['port'] is 1, expected 2"),
        ([], 0, "x is [], expected 0"),
        (np.array([]), 0, "x is [], expected 0"),
    ],
)
def test_a_mismatch_names_the_first_item_that_differs(got, expected, message):
    with pytest.raises(CheckError) as failure:
        expect("x", got, expected)
    assert str(failure.value) == message
    expect("x", got, got)
