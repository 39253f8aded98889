"""`quasichip paper`: every result of the paper, with a report."""

import argparse
from pathlib import Path

from quasichip.commands import die_options, options, target_options


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build/paper"),
        metavar="DIR",
        help="where the figures, their data and report.html go (default: build/paper)",
    )
    parser.add_argument(
        "--quick", action="store_true", help="short runs, too short to judge some of the claims"
    )
    target_options.add_target(parser, rings=False)
    die_options.add_die(parser)
    options.add_workers(parser)


def main(args: argparse.Namespace) -> int:
    """Exit 1 if one of our own checks fails. A claim of the paper may fail: that is a result."""
    from quasichip.experiments.paper.report import tally
    from quasichip.experiments.paper.run import QUICK, TRIALS, run_paper

    panels = run_paper(
        args.out,
        [die_options.die(args, number=number) for number in range(TRIALS)],
        scale=QUICK if args.quick else 1.0,
        seed=args.seed,
        backend=target_options.target(args),
        workers=options.workers(args),
    )
    for panel in panels:
        print(panel.title)
        for claim in panel.claims:
            says = "Ours. " * claim.ours + claim.says
            print(f"  {claim.outcome + ':':<20}{says}\n{'':22}{claim.measured}")
    print(tally(panels))
    print(f"Wrote {args.out / 'report.html'}, and a PNG and its data for each figure")
    claims = [claim for panel in panels for claim in panel.claims]
    return int(any(claim.check and claim.outcome == "does not hold" for claim in claims))
