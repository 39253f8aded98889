"""`quasichip verilog`: the chip as one Verilog file."""

import argparse
import sys
from pathlib import Path

from ..rtl.config import Config
from .options import add_units


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_units(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("build/quasichip.v"),
        metavar="FILE",
        help="default: build/quasichip.v",
    )


def main(args: argparse.Namespace) -> int:
    """Write the file, and say what is in it."""
    from ..sim.flows.verilog import write_verilog

    config = Config.for_units(args.units)
    write_verilog(args.output, config=config)
    # Not on standard output, which may be where the Verilog went.
    print(
        f"Wrote {args.output}: {config.units} units in rows of {config.lanes},"
        f" {config.oscillators} oscillators, {config.route_words} route words",
        file=sys.stderr,
    )
    return 0
