"""`quasichip wta`: the paper's winner-take-all experiment, checked and drawn."""

import argparse
from pathlib import Path

from quasichip.commands import die_options, options, target_options

# Patterns and rounds. On rings every tick has to reach the host, so the run is shorter.
_USUAL, _RINGS, _SLOW = (100, 1000), (10, 3000), (2, 100)
_LONG_ROUNDS = 20_000


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    default = "(default: {}; on rings {}; under Icarus {})"
    patterns, rounds = (default.format(*sizes) for sizes in zip(_USUAL, _RINGS, _SLOW, strict=True))
    parser.add_argument(
        "--patterns",
        type=options.integer(1, 10_000),
        metavar="P",
        help=f"random input patterns {patterns}",
    )
    parser.add_argument(
        "--rounds",
        type=options.integer(1, 10**9),
        metavar="R",
        help=f"periods of clk for each pattern {rounds}",
    )
    parser.add_argument(
        "--long-rounds",
        type=options.integer(0, 10**9),
        metavar="R",
        help="let the model carry the same die on to R rounds, and judge and draw that too"
        f" (default: {_LONG_ROUNDS} after a run on the RTL; 0 for none)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build/wta"),
        metavar="DIR",
        help="where wta.png, wta.npz and wta_long.npz go (default: build/wta)",
    )
    target_options.add_target(parser)
    die_options.add_die(parser, default="uniform in 40-50 Hz; on rings, --mismatch 0.15")
    options.add_workers(parser)


def main(args: argparse.Namespace) -> int:
    """Run, save and judge."""
    from quasichip.commands.outputs import prepare_outputs
    from quasichip.experiments.wta.network import random_task
    from quasichip.experiments.wta.plot import plot_wta
    from quasichip.experiments.wta.result import WtaResult
    from quasichip.experiments.wta.rings import measure_ring_wta
    from quasichip.experiments.wta.runner import measure_wta, run_wta
    from quasichip.model.die import Die

    picture, *files = (args.out / name for name in ("wta.png", "wta.npz", "wta_long.npz"))
    prepare_outputs([picture, *files], inputs=[args.frequencies])
    target, workers = target_options.target(args), options.workers(args)
    usual = _SLOW if target.is_slow else _RINGS if target.has_rings else _USUAL
    patterns, rounds = args.patterns or usual[0], args.rounds or usual[1]
    result: WtaResult
    if target.has_rings:
        task = random_task(args.seed, patterns=patterns)
        result = measure_ring_wta(*task, rounds, target=target, workers=workers)
        die = Die.from_frequencies(result.die_hz, seed=args.seed)
    else:
        die = die_options.die(args)
        result = run_wta(
            patterns=patterns,
            rounds=rounds,
            seed=args.seed,
            die=die,
            backend=target,
            workers=workers,
        )
    result.save(files[0])
    print(result.summary(), flush=True)

    long, long_rounds = None, args.long_rounds
    if long_rounds is None:
        long_rounds = 0 if target.is_model else _LONG_ROUNDS
    if long_rounds > rounds:
        long = measure_wta(
            result.weights, result.inputs, die, long_rounds, workers=workers, label="the long run"
        )
        long.save(files[1])
        same = "the rings' measured frequencies" if target.has_rings else "the same die"
        print(f"\nThe model goes on with {same}.\n{long.summary()}")
    plot_wta(result, picture, long=long)
    print(f"Wrote {', '.join(map(str, [picture, *files[: 2 if long else 1]]))}")
    return int(any(run.verdict.outcome == "fail" for run in (result, long) if run))
