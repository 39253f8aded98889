"""Time and peak memory of long runs and big networks, each in a process of its own."""

import json
import re
import resource
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from quasichip.experiments.eventfile import event_file
from quasichip.model.engine import Engine
from quasichip.speed.measuring import Figures, Recording, require_equal
from quasichip.speed.workloads import workload
from quasichip.support.tools import run_tool


class Case(NamedTuple):
    """A run of the model, with `scale` times the usual units, perhaps writing its events."""

    workload: str
    ticks: int
    scale: int = 1
    event_file: bool = False


def measure_case(case: Case, seed: int, golden: Recording) -> Figures:
    """Run `case` in a fresh process, and check it as far as `golden` goes."""
    checked = min(case.ticks, len(golden.times))
    log = run_tool([sys.executable, "-P", "-m", __name__, json.dumps([case, seed, checked])])
    figures: Figures = json.loads(log.splitlines()[-1])
    what = f"the signature of the {case.workload} workload"
    require_equal(what, figures.pop("signature"), golden.signatures[checked])
    return case._asdict() | figures


def _run(case: Case, seed: int, checked: int) -> Figures:
    network, engine = workload(case.workload, seed, case.scale), Engine()
    start = time.process_time()
    engine.load(network)
    load_seconds = time.process_time() - start
    with ExitStack() as stack:
        sink = None
        if case.event_file:
            folder = stack.enter_context(TemporaryDirectory(prefix="quasichip-"))
            sink = stack.enter_context(event_file(Path(folder, "events.csv"), network))
        # The first ticks fetch the compiled code.
        engine.run(ticks=min(checked, 100), sink=sink)
        start = time.process_time()
        engine.run(ticks=checked - engine.ticks, sink=sink)
        signature = engine.signature
        engine.run(ticks=case.ticks - checked, sink=sink)
        seconds = time.process_time() - start
    return {
        "units": len(network.units),
        "load_seconds": load_seconds,
        "seconds": seconds,
        "peak_mb": _peak_bytes() / 1e6,
        "signature": signature,
    }


def _peak_bytes() -> int:
    # On Linux, getrusage would count the parent's memory at the time of the fork.
    status = Path("/proc/self/status")
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return int(peak[1]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    fields, *rest = json.loads(sys.argv[1])
    print(json.dumps(_run(Case(*fields), *rest)))
