"""`quasichip bench`: the speed table."""

import argparse
from dataclasses import replace
from pathlib import Path

from quasichip.commands import options


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("--quick", action="store_true", help="shorter runs, and fewer of them")
    parser.add_argument(
        "--link",
        action="store_true",
        help="measure only a board's link time, for the default wta, sample and maxcut, and write"
        " link.json (about 8 minutes)",
    )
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
    from quasichip.speed import link_time
    from quasichip.speed.measuring import FULL, QUICK
    from quasichip.speed.report import plot_bench, summary
    from quasichip.speed.suite import run_bench
    from quasichip.support.output import prepare_file
    from quasichip.support.results import save_json

    if args.link:
        data = prepare_file(args.out / "link.json")
        figures = link_time.measure(QUICK if args.quick else replace(FULL, link_share=1), args.seed)
        save_json(data, figures)
        print(f"{link_time.table(figures)}\n\nWrote {data}")
        return 0
    data, picture = (prepare_file(args.out / name) for name in ("bench.json", "bench.png"))
    figures = run_bench(QUICK if args.quick else FULL, seed=args.seed, brian2=args.brian2)
    save_json(data, figures)
    plot_bench(figures, picture)
    print(f"{summary(figures)}\n\nWrote {data} and {picture}")
    return 0
