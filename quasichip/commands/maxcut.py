"""`quasichip maxcut`: anneal a graph on the chip."""

import argparse
import math
import time
from pathlib import Path

from . import die_options, options

DEFAULT_SECONDS = 25.0


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("graph", type=Path, metavar="GRAPH", help="a G-set or Biq Mac edge list")
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        default=Path("build/maxcut.json"),
        metavar="OUT.json",
        help="where the assignment and its cut go (default: build/maxcut.json)",
    )
    parser.add_argument("--plot", type=Path, metavar="OUT.png", help="draw the anneals")
    parser.add_argument(
        "--restarts",
        type=options.integer(1, 4096),
        metavar="N",
        help="anneals, each on its own die (default: 4 to 64, by the graph's size)",
    )
    parser.add_argument(
        "--periods",
        type=options.integer(1, 10**9),
        metavar="N",
        help="the length of each anneal; a period is about one sweep (default: by the size)",
    )
    parser.add_argument(
        "--time-limit",
        type=_seconds,
        metavar="SECONDS",
        help=f"cool faster if need be, to end by then; inf for none (default: {DEFAULT_SECONDS:g}, "
        "or none with --restarts, --periods or --resume)",
    )
    options.add_backend(parser)
    die_options.add_die(parser)
    options.add_workers(parser)


def _seconds(text: str) -> float:
    try:
        if (seconds := float(text)) > 0:
            return seconds
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number of seconds")


def main(args: argparse.Namespace) -> int:
    """Solve, save and sum up."""
    from ..model.maxcut import die_size
    from ..model.readers import read_graph
    from ..sim.experiments.maxcut import CLOCK_HZ, default_effort, plain, solve_maxcut
    from .outputs import prepare_outputs, summary_stream

    graph = read_graph(args.graph)
    outputs = args.out, args.plot
    prepare_outputs(outputs, inputs=(args.graph, args.frequencies))
    limit = args.time_limit or (
        math.inf if args.restarts or args.periods or args.resume else DEFAULT_SECONDS
    )
    restarts, size = args.restarts or default_effort(graph)[0], die_size(graph)
    start = time.monotonic()
    result = solve_maxcut(
        graph,
        restarts=[die_options.die(args, number=k, oscillators=size) for k in range(restarts)],
        periods=args.periods,
        time_limit=None if limit == math.inf else limit,
        backend=args.backend,
        workers=options.workers(args),
        label="restarts",
    )
    seconds = time.monotonic() - start
    result.save(args.out)
    if args.plot:
        from ..sim.experiments.maxcut_plot import plot_maxcut

        plot_maxcut(result, args.plot)

    runs = result.anneals
    lines = [
        f"Cut {plain(result.cut):.15g}, of {graph.nodes:,} nodes and {len(graph.edges):,} edges"
    ]
    if runs:
        lines.append(
            f"Reached by {sum(run.cut == result.cut for run in runs)} of {len(runs)} restarts: "
            f"{sum(run.ticks for run in runs):,} ticks in {seconds:.1f} s on {args.backend}"
        )
    if cycles := sum(run.cycles for run in runs):
        clocked = f"{cycles / CLOCK_HZ:.3g} s at {CLOCK_HZ / 1e6:g} MHz"
        lines.append(f"The chip counted {cycles:,} cycles: {clocked}")
    if result.hurried:
        lines.append(f"The time limit of {limit:g} s cut in, so this seed may give another result")
    lines.append(f"Wrote {' and '.join(str(path) for path in outputs if path)}")
    print(*lines, sep="\n", file=summary_stream(outputs))
    return 0
