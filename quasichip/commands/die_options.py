"""The flags that choose a die. Nothing heavy is imported here, so `--help` is instant."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from quasichip.commands.options import add_seed
from quasichip.model.presets import MISMATCH_PRESETS
from quasichip.rtl.config import FULL

if TYPE_CHECKING:
    from quasichip.model.die import Die


def add_die(
    parser: argparse.ArgumentParser, *, default: str = "frequencies uniform in 40-50 Hz"
) -> None:
    """Add `--seed`, `--mismatch` and `--frequencies`."""
    add_seed(parser)
    group = parser.add_argument_group(f"the die (default: {default})")
    choice = group.add_mutually_exclusive_group()
    choice.add_argument(
        "--mismatch",
        type=_mismatch,
        metavar="X",
        help="five-stage rings near 45 Hz whose stage delays deviate by X, such as 0.1 or 10%%;"
        " gf180 is the amount that `quasichip spice` finds",
    )
    choice.add_argument(
        "--frequencies", type=Path, metavar="FILE.csv", help="measured frequencies, in Hz"
    )


def die(args: argparse.Namespace, *, number: int = 0, oscillators: int = FULL.oscillators) -> "Die":
    """The die that the flags ask for or, by `number`, another of its kind.

    A file gives as many oscillators as it lists: die 0 has them in its order, the others shuffled.
    """
    from quasichip.model.die import Die, die_seed, generator
    from quasichip.support.errors import InputError

    seed = die_seed(args.seed, number)
    if args.mismatch is not None:
        return Die.ring(seed, mismatch=args.mismatch, oscillators=oscillators)
    if args.frequencies is None:
        return Die.uniform(seed, oscillators=oscillators)

    from quasichip.model.frequencies import read_frequencies

    hz = read_frequencies(args.frequencies)
    try:
        return Die.from_frequencies(
            generator(seed, "order").permutation(hz) if number else hz, seed=seed
        )
    except InputError as error:
        raise InputError(f"{args.frequencies}: {error}") from None


def _mismatch(text: str) -> float:
    try:
        return MISMATCH_PRESETS.get(text.lower()) or fraction(text)
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentTypeError(f"{error}, or {', '.join(MISMATCH_PRESETS)}") from None


def fraction(text: str) -> float:
    """An argument type for a number that may be given as a percentage."""
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.1 or 10%") from None
