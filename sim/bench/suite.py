"""The whole benchmark: every measurement, gathered into one document."""

import platform
import re
from contextlib import ExitStack
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from ...model.backend import Backend
from ...model.errors import ToolError
from ..backends import open_backend
from ..progress import note
from .measuring import Figures, Golden, Plan, race
from .model_speed import model_entrants
from .peer import BRIAN2, brian2_entrant, require_brian2
from .rtl_speed import COCOTB, NATIVE, measure_rtl, measure_sampling
from .scaling import Case, measure_case
from .workloads import RBM, WORKLOADS, WTA, workload

FORMAT = 1


def run_bench(plan: Plan, *, seed: int = 0, brian2: Path | None = None) -> Figures:
    """Measure all, and Brian2 if given its Python. A wrong result raises `CheckError`."""
    if brian2 is not None:
        require_brian2(brian2)
    versions = {name: version(name) for name in ("quasichip", "numba", "numpy", "cocotb")}
    model, rtl, goldens = {}, {}, {}
    with ExitStack() as stack:
        chips = _open_chips(stack)
        for name in WORKLOADS:
            note(f"{name}: the golden reference, then the model and the RTL")
            goldens[name] = golden = Golden(workload(name, seed), plan.model_ticks)
            entrants = model_entrants(golden)
            # Compiling, or fetching compiled code, is not timed.
            race(entrants, 1)
            if name == WTA and brian2 is not None:
                note("building Brian2's program")
                folder = Path(stack.enter_context(TemporaryDirectory(prefix="quasichip-")))
                entrants[BRIAN2], versions["brian2"] = brian2_entrant(
                    brian2, seed, plan.model_ticks, folder
                )
            model[name] = race(entrants, plan.repeats)
            if chips:
                rtl[name] = measure_rtl(chips, golden, plan)
        sampling = measure_sampling(chips, goldens[RBM], plan)
    return {
        "format": FORMAT,
        "processor": _processor(),
        "versions": versions,
        "seed": seed,
        "plan": asdict(plan),
        "model": model,
        "rtl": rtl,
        "rtl_sampling": sampling,
        "scaling": _scaling(plan, seed, goldens),
    }


def _open_chips(stack: ExitStack) -> dict[str, Backend]:
    try:
        return {name: stack.enter_context(open_backend(name)) for name in (NATIVE, COCOTB)}
    except ToolError as error:
        note(f"the RTL is left out: {error}")
        return {}


def scaling_cases(plan: Plan) -> list[Case]:
    """The usual run of each workload, then ten times the ticks, and ten times the units."""
    usual = plan.long_ticks
    return [
        *(Case(name, usual) for name in WORKLOADS),
        Case(WTA, 10 * usual),
        *(Case(WTA, ticks, event_file=True) for ticks in (usual // 10, usual)),
        *(Case(name, usual, scale=10) for name in plan.scaled),
    ]


def _scaling(plan: Plan, seed: int, goldens: dict[str, Golden]) -> list[Figures]:
    def golden(case: Case) -> Golden:
        if case.scale == 1:
            return goldens[case.workload]
        return Golden(workload(case.workload, seed, case.scale), plan.rtl_ticks)

    note("longer runs and bigger networks")
    return [measure_case(case, seed, golden(case)) for case in scaling_cases(plan)]


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    named = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    return named[1] if named else platform.machine()
