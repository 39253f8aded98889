"""`quasichip bench`: the speed table."""

import argparse
import json
from pathlib import Path

from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("--quick", action="store_true", help="shorter runs, and fewer of them")
    parser.add_argument(
        "--brian2", type=Path, metavar="PYTHON", help="also measure Brian2, which this Python has"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build/bench"),
        metavar="DIR",
        help="where bench.json and bench.png go (default: build/bench)",
    )
    options.add_seed(parser)


def main(args: argparse.Namespace) -> int:
    """Measure, print the tables and save them. Only a wrong result fails, never a slow one."""
    from ..model.output import prepare_file, write_text
    from ..sim.bench.measuring import FULL, QUICK
    from ..sim.bench.report import plot_bench, summary
    from ..sim.bench.suite import run_bench

    data, picture = (prepare_file(args.out / name) for name in ("bench.json", "bench.png"))
    figures = run_bench(QUICK if args.quick else FULL, seed=args.seed, brian2=args.brian2)
    write_text(data, json.dumps(figures, indent=1) + "\n")
    plot_bench(figures, picture)
    print(f"{summary(figures)}\n\nWrote {data} and {picture}")
    return 0
