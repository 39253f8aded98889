"""`quasichip sample`: compile a model file for the chip, and sample it."""

import argparse
from collections.abc import Hashable, Sequence
from pathlib import Path

from ..model.errors import InputError
from . import die_options, options
from .outputs import prepare_outputs, summary_stream


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="an RBM (.npz, .mat), UAI, dimod or edge file")
    add(
        "-o",
        "--out",
        type=Path,
        default=Path("build/samples.npz"),
        metavar="OUT.npz",
        help="where the samples go (default: build/samples.npz)",
    )
    add("--plot", type=Path, metavar="FILE.png", help="where the picture goes (default: OUT.png)")
    add("--network", type=Path, metavar="FILE.toml", help="also save the first chain's network")
    add(
        "--samples",
        type=options.integer(1),
        default=10_000,
        metavar="N",
        help="in all chains together (default: 10000)",
    )
    add("--temperature", type=float, default=1.0, metavar="T", help="(default: 1)")
    sized = "(default: grows with the model)"
    add("--burn-in", type=options.integer(0), metavar="N", help=f"sweeps to discard {sized}")
    add("--thin", type=options.integer(1), metavar="N", help=f"sweeps for each sample {sized}")
    add(
        "--chains",
        type=options.integer(1, 1024),
        default=4,
        metavar="N",
        help="each on a die of its own (default: 4)",
    )
    add(
        "--clamp",
        action="append",
        default=[],
        metavar="NAME=0|1,...",
        help="hold variables, given by label or by position from 0, such as v3=1,7=0",
    )
    add(
        "--initial",
        type=Path,
        metavar="FILE",
        help="a line of 0s and 1s for all chains, or one for each (default: scattered)",
    )
    add(
        "--oscillators",
        type=options.integer(1, 2**16),
        default=2048,
        metavar="N",
        help="the size of each die; only the model has more than 2048 (default: 2048)",
    )
    options.add_backend(parser)
    die_options.add_die(parser)
    options.add_workers(parser)


def main(args: argparse.Namespace) -> int:
    """Read, sample, save and summarise."""
    from ..model.netfile import save_network
    from ..model.readers import read_model
    from ..model.readers.states import read_states
    from ..sim.experiments.sampling import sample_model
    from ..sim.experiments.sampling_plot import plot_samples

    model = read_model(args.model)
    clamp = _clamp(args.clamp, model.labels)
    if args.network and len(clamp) == len(model):
        raise InputError("no variable is free, so there is no network to save")
    plot = args.plot or (args.out.with_suffix(".png") if args.out.suffix == ".npz" else None)
    outputs = args.out, plot, args.network
    prepare_outputs(outputs, inputs=(args.model, args.initial, args.frequencies))
    result = sample_model(
        model,
        args.samples,
        temperature=args.temperature,
        burn_in=args.burn_in,
        thin=args.thin,
        clamp=clamp,
        initial=read_states(args.initial, len(model)) if args.initial else None,
        chains=[
            die_options.die(args, number=k, oscillators=args.oscillators)
            for k in range(args.chains)
        ],
        backend=args.backend,
        workers=options.workers(args),
    )
    result.save(args.out)
    if plot:
        plot_samples(result, plot)
    if args.network:
        save_network(result.compiled[0].network, args.network)
    written = ", ".join(str(path) for path in outputs if path)
    print(f"{result.summary()}\nWrote {written}", file=summary_stream(outputs))
    return 0


def _clamp(flags: list[str], labels: Sequence[Hashable]) -> dict[Hashable, int]:
    """Labels and their values. A flag that names one label is not split at the commas in it."""
    known = {str(k): label for k, label in enumerate(labels)}
    known.update((str(label), label) for label in labels)
    clamp: dict[Hashable, int] = {}
    for flag in flags:
        for item in [flag] if flag.rpartition("=")[0] in known else flag.split(","):
            name, equals, value = item.rpartition("=")
            name = name if name in known else name.strip()
            if not equals or value.strip() not in ("0", "1"):
                raise InputError(f"--clamp: {item!r} is not NAME=0 or NAME=1")
            if name not in known:
                raise InputError(f"--clamp: the model has no variable {name!r}")
            if clamp.setdefault(known[name], int(value)) != int(value):
                raise InputError(f"--clamp: {name!r} is clamped to both 0 and 1")
    return clamp
