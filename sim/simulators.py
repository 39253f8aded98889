"""Building and launching Verilator and Icarus under cocotb.

cocotb's own runner cannot keep a simulator alive as a server, exposes every signal, which stops
Verilator from optimising, and can exit 0 when no test ran.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import find_libpython
from cocotb_tools import config as cocotb_config
from cocotb_tools.check_results import get_results

from ..model.errors import CheckError, InputError, ToolError
from ..model.output import PathLike, atomic_write, prepare_file
from ..tb import SETTINGS_VARIABLE
from .cache import cached
from .design import Design
from .tools import Command, end_process, how_it_ended, require, run_tool, tail
from .verilate import Recipe, verilate

SIMULATORS = ("verilator", "icarus")
_WAVES = "waves.vcd"


def build(
    simulator: str, design: Design, *, waves: bool = False, flags: Sequence[str] = ()
) -> Command:
    """Compile a design, with extra compiler `flags`. Returns the command that simulates it."""
    if simulator not in SIMULATORS:
        raise InputError(f"the simulator must be verilator or icarus, not {simulator!r}")
    return (_verilator if simulator == "verilator" else _icarus)(design, waves, flags)


def _verilator(design: Design, waves: bool, flags: Sequence[str]) -> Command:
    visible = f'`verilator_config\npublic_flat_rw -module "{design.top}" -var "*"\n'
    libraries = str(cocotb_config.libs_dir)
    recipe = Recipe(
        main=cocotb_config.share_dir / "lib" / "verilator" / "verilator.cpp",
        output="simulator",
        flags=["--vpi", "--timing", *(["--trace"] if waves else []), *flags],
        link=[
            "-Xlinker",
            "-rpath",
            "-Xlinker",
            libraries,
            f"-L{libraries}",
            "-lcocotbvpi_verilator",
        ],
        optimise="-O1" if waves else "-O2",
    )
    program = verilate(replace(design, sources={"visible.vlt": visible, **design.sources}), recipe)
    # As on silicon, whatever is not reset starts at random. Icarus starts it at X.
    random_start = ["+verilator+rand+reset+2", "+verilator+seed+1"]
    return [program, *random_start, *(["--trace", "--trace-file", _WAVES] if waves else [])]


def _icarus(design: Design, waves: bool, flags: Sequence[str]) -> Command:
    compiler, runtime = require("iverilog", "iverilog"), require("vvp", "iverilog")
    dump = f'initial begin $dumpfile("{_WAVES}"); $dumpvars(0, {design.top}); end' if waves else ""
    prelude = f"`timescale 1ns/1ps\nmodule waves; {dump} endmodule\n"
    design = replace(design, sources={"prelude.v": prelude, **design.sources})

    def compile_(folder: Path) -> None:
        parameters = [f"-P{design.top}.{name}={value}" for name, value in design.parameters.items()]
        # Later language levels leave Amaranth's combinational outputs at X.
        command = [compiler, "-g2005", "-o", "simulator.vvp", "-s", design.top, "-s", "waves"]
        run_tool([*command, *parameters, *flags, *design.write(folder)], cwd=folder)

    folder = cached("icarus", [*design.key, flags, run_tool([runtime, "-V"])], compile_)
    return [runtime, "-n", "-m", cocotb_config.lib_entry("vpi", "icarus"), folder / "simulator.vvp"]


class Simulation:
    """A simulator that is running the cocotb tests of `module`, in a scratch `folder`.

    The tests get `settings` from `tb.settings()`. They inherit the file descriptors `keep`, and a
    standard input that stays open for as long as this process lives.
    """

    def __init__(
        self,
        simulator: str,
        design: Design,
        module: str,
        *,
        settings: Mapping[str, object] | None = None,
        waves: PathLike | None = None,
        keep: Sequence[int] = (),
        flags: Sequence[str] = (),
        arguments: Sequence[str] = (),
    ) -> None:
        self.name = simulator
        self._waves = None if waves is None else prepare_file(waves).absolute()
        command = build(simulator, design, waves=waves is not None, flags=flags)
        libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
        if libpython is None:
            raise ToolError(
                "cocotb needs Python's shared library, and there is none"
                " (on Debian or Ubuntu: sudo apt-get install libpython3-dev)"
            )
        inherited = {
            k: v for k, v in os.environ.items() if not k.startswith(("COCOTB_", "PYTEST_"))
        }
        environment = {
            **inherited,
            "GPI_USERS": f"{libpython};{cocotb_config.pygpi_entry_point()}",
            "PYGPI_PYTHON_BIN": sys.executable,
            "PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in sys.path),
            "COCOTB_TOPLEVEL": design.top,
            "COCOTB_TEST_MODULES": module,
            "COCOTB_RANDOM_SEED": "1",
            "COCOTB_ANSI_OUTPUT": "0",
            # By default it recompiles every module that is imported, numpy included.
            "COCOTB_REWRITE_ASSERTION_FILES": module.rpartition(".")[2] + ".py",
            **({"COCOTB_TRUST_INERTIAL_WRITES": "1"} if simulator == "verilator" else {}),
        }
        self._scratch = tempfile.TemporaryDirectory(prefix="quasichip-")
        self.folder = Path(self._scratch.name)
        environment[SETTINGS_VARIABLE] = json.dumps(
            {"scratch": self._scratch.name, **(settings or {})}
        )
        with (self.folder / "log").open("wb") as log:
            self.process = subprocess.Popen(
                [*command, *arguments],
                cwd=self.folder,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                pass_fds=keep,
                start_new_session=True,
            )

    def log(self) -> str:
        """All that the simulator has printed."""
        return (self.folder / "log").read_text(errors="replace")

    def wait(self, timeout: float) -> int:
        """Wait for the simulator to end, and kill it after `timeout` seconds. Returns its code."""
        try:
            self.process.wait(timeout)
        except subprocess.TimeoutExpired:
            pass
        finally:
            end_process(self.process)
        return self.process.returncode

    def failure(self) -> ToolError:
        """The error for a simulator that has stopped answering."""
        return ToolError(f"{self.name} {how_it_ended(self.wait(5))} in mid-run{tail(self.log())}")

    def close(self) -> None:
        """End the simulator, keep its waveform if one was asked for, and remove the rest."""
        with self._scratch, self.process:
            end_process(self.process)
            if self._waves is not None and (self.folder / _WAVES).exists():
                with (self.folder / _WAVES).open("rb") as source, atomic_write(self._waves) as copy:
                    shutil.copyfileobj(source, copy)


def run_bench(
    simulator: str,
    design: Design,
    module: str,
    *,
    settings: Mapping[str, object] | None = None,
    waves: PathLike | None = None,
    flags: Sequence[str] = (),
    arguments: Sequence[str] = (),
    timeout: float = 600,
) -> int:
    """Run a bench, and return how many tests passed. A failure, or no test, is a `CheckError`."""
    simulation = Simulation(
        simulator, design, module, settings=settings, waves=waves, flags=flags, arguments=arguments
    )
    try:
        code = simulation.wait(timeout)
        results = simulation.folder / "results.xml"
        ran, failed = get_results(results) if results.exists() else (0, 0)
        if code or failed or not ran:
            raise CheckError(
                f"{module}: {failed} of {ran} tests failed, and {simulator} {how_it_ended(code)}"
                + tail(simulation.log(), 120)
            )
        return ran
    finally:
        simulation.close()
