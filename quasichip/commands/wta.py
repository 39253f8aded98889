"""`quasichip wta`: the paper's winner-take-all experiment, checked and drawn."""

import argparse
from pathlib import Path

from . import die_options, options, ring_options


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--patterns",
        type=options.integer(1, 10_000),
        metavar="P",
        help="random input patterns (default: 100; on rings 10, or 2 under Icarus)",
    )
    parser.add_argument(
        "--rounds",
        type=options.integer(1, 10**9),
        metavar="R",
        help="periods of clk for each pattern (default: 1000; on rings 3000, or 100 under Icarus)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build/wta"),
        metavar="DIR",
        help="where wta.png and wta.npz go (default: build/wta)",
    )
    options.add_backend(parser)
    parser.add_argument(
        "--osc",
        choices=("emulated", "ring"),
        help="what makes the ticks (default: emulated, or whatever a board has)",
    )
    ring_options.add_jitter(parser)
    die_options.add_die(parser, default="uniform in 40-50 Hz; on rings, --mismatch 0.15")
    options.add_workers(parser)


def main(args: argparse.Namespace) -> int:
    """Run, save and judge."""
    from ..model.errors import InputError
    from ..sim.backends.rings import is_ring_board
    from ..sim.experiments.ring_wta import run_ring_wta
    from ..sim.experiments.wta import run_wta
    from ..sim.experiments.wta_plot import plot_wta
    from ..sim.experiments.wta_result import WtaResult
    from .outputs import prepare_outputs

    data, picture = args.out / "wta.npz", args.out / "wta.png"
    prepare_outputs([data, picture], inputs=[args.frequencies])
    given = {name: getattr(args, name) for name in ("patterns", "rounds", "seed", "backend")}
    given = {name: value for name, value in given.items() if value is not None}
    given["workers"] = options.workers(args)
    result: WtaResult
    if args.osc == "ring" or (args.osc is None and is_ring_board(args.backend)):
        result = run_ring_wta(**given, die=ring_options.ring_die(args))
    elif args.jitter:
        raise InputError("only rings have jitter: add --osc ring")
    else:
        result = run_wta(**given, die=die_options.die(args))
    result.save(data)
    plot_wta(result, picture)
    print(result.summary())
    print(f"Wrote {picture} and {data}")
    return int(result.verdict.outcome == "fail")
