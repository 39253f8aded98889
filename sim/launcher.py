"""Runs a user's cocotb tests on a user's Verilog."""

import os
import re
from collections.abc import Iterable

from quasichip.sim.design import Design
from quasichip.sim.simulators import SIMULATORS, run_bench
from quasichip.support.checks import choice, file_path, instance, positive, shown, whole
from quasichip.support.errors import InputError
from quasichip.support.output import PathLike

_MAX_SOURCE_BYTES = 2**28
_VERILOG = (".v", ".sv")


def simulate(
    simulator: str,
    sources: Iterable[PathLike],
    *,
    top: str,
    tests: PathLike,
    parameters: dict[str, int] | None = None,
    waves: PathLike | None = None,
    timeout: float = 600,
) -> int:
    """Run the cocotb tests in the Python file `tests` on the module `top`. Returns their number.

    A failed test, or none, is a `CheckError`. `sources` are all the files that the design needs.
    Those in .v and .sv are compiled, in order; the others can be named by `include` and
    `$readmemh`, with no folder. The tests can see the top module's own signals, and no others.
    `waves` names a .vcd or .fst file, and `timeout` is in seconds. Builds are cached.
    """
    choice("simulator", simulator, SIMULATORS)
    module = file_path("tests", tests)
    if module.suffix != ".py" or not module.stem.isidentifier() or not module.is_file():
        raise InputError(f"tests must be a Python file that can be imported, not {shown(tests)}")
    verilog, others = _read(sources)
    values = instance("parameters", {} if parameters is None else parameters, dict)
    design = Design(
        _identifier("top", top),
        verilog,
        {
            _identifier("a name in parameters", name): whole(name, value, -(2**31), 2**31 - 1)
            for name, value in values.items()
        },
        others,
    )
    flags = ["-Wno-fatal"]
    if simulator == "icarus":
        flags = ["-g2012"] if any(name.endswith(".sv") for name in verilog) else []
    return run_bench(
        simulator,
        design,
        module.stem,
        python_path=[module.parent],
        files=others,
        flags=flags,
        waves=waves,
        timeout=positive("timeout", timeout),
    )


def _identifier(what: str, name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_$]*", name):
        raise InputError(f"{what} must be a Verilog name, not {shown(name)}")
    return name


def _read(sources: Iterable[PathLike]) -> tuple[dict[str, str], dict[str, str]]:
    """The text of the Verilog files, and of the others, by the names that they get in a build."""
    if isinstance(sources, str | os.PathLike) or not isinstance(sources, Iterable):
        raise InputError(f"sources must be a list of files, not {shown(sources)}")
    verilog: dict[str, str] = {}
    others: dict[str, str] = {}
    for path in (file_path("each of sources", source) for source in sources):
        try:
            if path.stat().st_size > _MAX_SOURCE_BYTES:
                raise InputError(f"{path}: a source may have at most {_MAX_SOURCE_BYTES:,} bytes")
            # Old Verilog has comments in any encoding.
            text = path.read_text(encoding="utf-8-sig", errors="replace")
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if path.suffix in _VERILOG:
            # No name can then repeat, be one of ours, or pass for a compiler's flag.
            verilog[f"{len(verilog)}_{path.name}"] = text
        elif others.setdefault(path.name, text) != text:
            raise InputError(f"{path}: sources has two different files of this name")
    if not verilog:
        raise InputError("sources has no Verilog file (.v or .sv)")
    return verilog, others
