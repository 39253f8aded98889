"""Max-cut on your own graphs beside dwave-samplers' simulated annealer, as a Markdown table.

    python examples/maxcut_benchmark.py G1.txt G11.txt --seeds 20

Each solver makes one anneal for each seed, on one core, with its own default schedule. Times are
median CPU seconds. With --rtl, one more anneal runs on the simulated chip, which counts its cycles.
"""

import argparse
import statistics
import sys
import time
from pathlib import Path

import quasichip as qc

try:
    from dwave.samplers import SimulatedAnnealingSampler
except ImportError:
    sys.exit('this needs dwave-samplers: pip install "quasichip[peers]"')
import dimod


def row(path: Path, args: argparse.Namespace) -> list[str]:
    """One graph's cells."""
    graph = qc.read_graph(path)
    bqm = dimod.BQM.from_numpy_vectors(
        [0] * graph.nodes, (*graph.edges.T, graph.weights), 0, "SPIN"
    )

    def ours(seed: int) -> float:
        return qc.solve_maxcut(graph, seed=seed, restarts=1, periods=args.sweeps).cut

    def theirs(seed: int) -> float:
        found = SimulatedAnnealingSampler().sample(bqm, num_sweeps=args.sweeps, seed=seed)
        return float(graph.weights.sum() - found.first.energy) / 2

    qc.solve_maxcut(graph, restarts=1, periods=10)  # Compiling is not timed.
    runs: dict[object, list[tuple[float, float]]] = {ours: [], theirs: []}
    for seed in range(args.seeds):
        for solve in (ours, theirs):
            start = time.process_time()
            runs[solve].append((solve(seed), time.process_time() - start))
    cells = [path.name.removesuffix(".txt")]
    for cuts, seconds in (zip(*pairs, strict=True) for pairs in runs.values()):
        cells += [f"{statistics.mean(cuts):.6g}", f"{statistics.median(seconds):.2g}"]
    if args.rtl:
        chip = qc.solve_maxcut(graph, restarts=1, periods=args.sweeps, backend="native")
        (run,) = chip.anneals
        cells += [f"{run.cycles / run.ticks:.2f}", f"{chip.chip_seconds:.2g}"]
    return cells


def main() -> None:
    """Print the table, a row at a time."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("graphs", nargs="+", type=Path, metavar="GRAPH")
    parser.add_argument("--seeds", type=int, default=5, help="runs of each solver (default: 5)")
    parser.add_argument("--sweeps", type=int, default=2000, help="in each run (default: 2000)")
    parser.add_argument("--rtl", action="store_true", help="also count the chip's cycles")
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be at least 1")
    columns = ["Graph", "Mean cut", "Model (s)", "Mean cut of dwave-samplers", "Its time (s)"]
    columns += ["Cycles an update", "Chip (s)"] * args.rtl
    print(f"| {' | '.join(columns)} |\n|{' --- |' * len(columns)}")
    for path in args.graphs:
        try:
            print(f"| {' | '.join(row(path, args))} |", flush=True)
        except qc.InputError as error:
            parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
