"""`quasichip rings`: measure every ring of a chip, and warn of stopped or locked ones."""

import argparse
from pathlib import Path

from quasichip.commands import die_options, options, target_options


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--backend", default="verilator", help="verilator (the default), icarus or serial:PORT"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build/rings"),
        metavar="DIR",
        help="where rings.png and rings.csv go (default: build/rings)",
    )
    parser.add_argument(
        "--periods",
        type=options.integer(4, 1024),
        default=64,
        metavar="N",
        help="how many ticks of each ring to time (default: 64)",
    )
    parser.add_argument(
        "--skip-locks", action="store_true", help="do not look for locked rings, which takes longer"
    )
    parser.add_argument(
        "--rings",
        "--units",
        dest="units",
        type=int,
        choices=[2**bits for bits in range(4, 12)],
        metavar="N",
        help="how many rings to simulate: a power of two from 16 to 2048 (default: 128)",
    )
    target_options.add_jitter(parser)
    parser.set_defaults(osc="ring")
    die_options.add_die(parser, default="--mismatch 0.15")


def main(args: argparse.Namespace) -> int:
    """Measure, save and report."""
    from quasichip.commands.outputs import prepare_outputs
    from quasichip.experiments.survey_plot import plot_survey
    from quasichip.host.survey import measure_rings
    from quasichip.support.progress import note

    target = target_options.target(args)
    table, picture = args.out / "rings.csv", args.out / "rings.png"
    prepare_outputs([table, picture], inputs=[args.frequencies])
    with target.open_rings() as chip:
        note(f"Measuring {chip.config.oscillators} rings")
        survey = measure_rings(chip, periods=args.periods, locks=not args.skip_locks)
    survey.save(table)
    plot_survey(survey, picture)
    print(survey.summary())
    print(f"Wrote {picture} and {table}")
    return 0
