"""Max-cut on the chip beside dwave-samplers' simulated annealer, as a Markdown table.

    python examples/maxcut_benchmark.py G1.txt G11.txt --seeds 5

Both run on one core, and their times are CPU seconds. The annealer runs twice: once briefly, and
once with as many reads and sweeps as the chip has restarts and periods. The chip's time is its
ticks, at the cycles per tick that a short anneal on the RTL counts, at 50 MHz.
"""

import argparse
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from quasichip.model.errors import InputError
from quasichip.model.graph import Graph
from quasichip.model.readers import read_graph
from quasichip.sim.experiments.maxcut import CLOCK_HZ, default_effort, solve_maxcut
from quasichip.sim.sweep import Workers

try:
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler
except ImportError:
    sys.exit('this needs dwave-samplers: pip install "quasichip[peers]"')

ONE_CORE = Workers(count=1)
BRIEF_SWEEPS = 2000


def annealer(graph: Graph, seed: int, *, reads: int, sweeps: int) -> float:
    """The best cut of dwave-samplers' annealer."""
    terms = (*graph.edges.T, graph.weights)
    model = dimod.BQM.from_numpy_vectors(np.zeros(graph.nodes), terms, 0, "SPIN")
    found = SimulatedAnnealingSampler().sample(model, num_reads=reads, num_sweeps=sweeps, seed=seed)
    return float(graph.weights.sum() - found.first.energy) / 2


def measure(solve: Callable[[int], float], seeds: int) -> str:
    """Two cells: the worst, median and best cut over the seeds, and the median time."""
    cuts, seconds = [], []
    for seed in range(seeds):
        start = time.process_time()
        cuts.append(solve(seed))
        seconds.append(time.process_time() - start)
    spread = min(cuts), statistics.median_low(cuts), max(cuts)
    shown = [f"{cut:.7g}" for cut in spread[: 1 if spread[0] == spread[2] else 3]]
    return f"{' / '.join(shown)} | {statistics.median(seconds):.2g}"


def chip_seconds(graph: Graph, ticks: int) -> str:
    """What the ticks would take on the 2048-unit chip."""
    try:
        (run,) = solve_maxcut(graph, restarts=1, periods=400, backend="native").anneals
    except InputError as error:
        print(error, file=sys.stderr)
        return "does not fit | "
    return f"{run.cycles / run.ticks:.1f} | {ticks * run.cycles / run.ticks / CLOCK_HZ:.2g}"


def row(path: Path, seeds: int) -> str:
    """One graph's line of the table."""
    graph = read_graph(path)
    restarts, periods = default_effort(graph)
    ticks = []

    def model(seed: int) -> float:
        result = solve_maxcut(graph, seed=seed, workers=ONE_CORE)
        ticks.append(sum(run.ticks for run in result.anneals))
        return result.cut

    solve_maxcut(graph, restarts=1, periods=1)  # Compiling is not timed.
    cells = [
        path.name.removesuffix(".txt"),
        f"{restarts} x {periods}",
        measure(model, seeds),
        chip_seconds(graph, statistics.median_low(ticks)),
        measure(partial(annealer, graph, reads=restarts, sweeps=periods), seeds),
        measure(partial(annealer, graph, reads=1, sweeps=BRIEF_SWEEPS), seeds),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    """Print the table, a row at a time."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("graphs", nargs="+", type=Path, metavar="GRAPH")
    parser.add_argument("--seeds", type=int, default=5, help="runs of each solver (default: 5)")
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be at least 1")
    columns = [
        *("Graph", "Restarts x periods", "Cut", "Model (s)", "Cycles a tick", "Chip (s)"),
        *("Annealer, as many sweeps", "(s)", f"Annealer, {BRIEF_SWEEPS} sweeps", "(s)"),
    ]
    print(f"| {' | '.join(columns)} |\n|{' --- |' * len(columns)}")
    for path in args.graphs:
        try:
            print(row(path, args.seeds), flush=True)
        except InputError as error:
            parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
