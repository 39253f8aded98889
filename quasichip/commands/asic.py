"""`quasichip asic`: area and critical path in 180 nm cells."""

import argparse
from pathlib import Path

from ..rtl.config import Config
from .options import add_units

_FILES = ("asic.png", "asic.json", "netlist.v", "timing.txt")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_units(parser)
    parser.add_argument(
        "--liberty",
        type=Path,
        metavar="FILE",
        help="osu018_stdcells.lib, if it is not where Debian's qflow-tech-osu018 puts it",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build/asic"),
        metavar="DIR",
        help=f"where {', '.join(_FILES)} go (default: build/asic)",
    )


def main(args: argparse.Namespace) -> int:
    """Map, time, save and draw."""
    from ..model.output import prepare_file, write_text
    from ..sim.flows.asic import measure_asic
    from ..sim.flows.asic_plot import plot_asic

    picture, data, netlist, timing = (prepare_file(args.out / name) for name in _FILES)
    report = measure_asic(Config.for_units(args.units), liberty=args.liberty)
    report.save(data)
    write_text(netlist, report.netlist)
    write_text(timing, report.timing)
    plot_asic(report, picture)
    print(report.summary())
    print(f"Wrote {', '.join(_FILES)} in {args.out}")
    return 0
