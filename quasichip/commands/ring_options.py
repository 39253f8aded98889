"""The flags that choose simulated rings. Nothing heavy is imported here."""

import argparse
from typing import TYPE_CHECKING

from . import die_options

if TYPE_CHECKING:
    from ..sim.ring_die import RingDie


def add_jitter(parser: argparse.ArgumentParser) -> None:
    """Add `--jitter`."""
    parser.add_argument(
        "--jitter",
        type=die_options.fraction,
        default=0.0,
        metavar="X",
        help="rms deviation of a simulated ring's period, such as 0.001 or 0.1%% (default: none)",
    )


def ring_die(args: argparse.Namespace, *, rings: int = 2048) -> "RingDie | None":
    """The rings that the die's flags ask for, or None for a board, which has its own."""
    from ..model.errors import InputError
    from ..sim.backends import is_exclusive
    from ..sim.ring_die import MISMATCH, RingDie

    chosen = args.mismatch is not None or args.frequencies is not None
    if is_exclusive(args.backend):
        if chosen or args.jitter:
            raise InputError(
                "a board has its own rings: drop --mismatch, --frequencies and --jitter"
            )
        return None
    return RingDie.of(
        die_options.die(args, oscillators=rings) if chosen else None,
        seed=args.seed,
        mismatch=MISMATCH if args.mismatch is None else args.mismatch,
        jitter=args.jitter,
    )
