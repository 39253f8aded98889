"""`quasichip wta`: the paper's winner-take-all experiment, checked and drawn."""

import argparse
from pathlib import Path

from . import die_options, options


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--patterns",
        type=options.integer(1, 10_000),
        default=100,
        metavar="P",
        help="random input patterns (default: 100)",
    )
    parser.add_argument(
        "--rounds",
        type=options.integer(1, 10**9),
        default=1000,
        metavar="R",
        help="periods of clk for each pattern (default: 1000)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build/wta"),
        metavar="DIR",
        help="where wta.png and wta.npz go (default: build/wta)",
    )
    options.add_backend(parser)
    die_options.add_die(parser)
    options.add_workers(parser)


def main(args: argparse.Namespace) -> int:
    """Run, save and judge."""
    from ..sim.experiments.wta import run_wta
    from ..sim.experiments.wta_plot import plot_wta
    from .outputs import prepare_outputs

    die = die_options.die(args)
    data, picture = args.out / "wta.npz", args.out / "wta.png"
    prepare_outputs([data, picture], inputs=[args.frequencies])
    result = run_wta(
        patterns=args.patterns,
        rounds=args.rounds,
        seed=args.seed,
        die=die,
        backend=args.backend,
        workers=options.workers(args),
    )
    result.save(data)
    plot_wta(result, picture)
    print(result.summary())
    print(f"Wrote {picture} and {data}")
    return int(result.verdict.outcome == "fail")
