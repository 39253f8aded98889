"""How exact the chip's samples are, at default settings, as a Markdown table.

    python examples/sampling_accuracy.py digits.npz Segmentation_11.uai
    python examples/sampling_accuracy.py --size 10 --temperature 4.8

An RBM's exact marginals come from summing over its hidden states, and a UAI model's from the `.MAR`
file beside it. With no file, random RBMs are judged by their whole distribution.
"""

import argparse
import itertools
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.special import expit, softmax

import quasichip as qc

MAX_HIDDEN = 16


def exact_marginals(model: qc.Pairwise, path: Path) -> np.ndarray:
    """Each variable's chance of being 1, at T = 1."""
    if (answers := path.with_name(f"{path.name}.MAR")).exists():
        return qc.read_marginals(answers)
    hidden = sum(str(label).startswith("h") for label in model.labels)
    if not 0 < hidden <= MAX_HIDDEN:
        raise qc.InputError(f"{path} has no .MAR file, and is no RBM of 1 to {MAX_HIDDEN} hidden")
    states = np.array(list(itertools.product((0.0, 1.0), repeat=hidden)))
    fields = -(model.biases[:-hidden] + states @ model.matrix()[-hidden:, :-hidden].toarray())
    chances = softmax(np.logaddexp(0, fields).sum(axis=1) - states @ model.biases[-hidden:])
    return np.r_[chances @ expit(fields), chances @ states]


def marginals_table(args: argparse.Namespace) -> None:
    """A line for each model and seed."""
    header("Model", "Seed", "Mean error", "Worst", "Warning", "Ticks", "Ticks an update", "CPU s")
    for path in args.models:
        model = qc.read_model(path)
        exact = exact_marginals(model, path)
        for seed in range(args.seeds):
            start = time.process_time()
            result = qc.sample_model(model, args.samples or 10_000, **chip(args, seed))
            seconds = time.process_time() - start
            errors = abs(result.marginals - exact)
            sweep = np.mean([compiled.sweep_ticks for compiled in result.compiled])
            sweeps = len(result.compiled) * result.burn_in + len(result.samples) * result.thin
            accuracy = f"{errors.mean():.4f}", f"{errors.max():.3f}", bool(result.warning)
            cost = f"{sweeps * sweep:.3g}", f"{sweep / len(model):.2f}", f"{seconds:.1f}"
            row(path.name, seed, *accuracy, *cost)


def divergence_table(args: argparse.Namespace) -> None:
    """A line for each square RBM, whose weights and biases are whole numbers in -3..3."""
    header("Seed", "Excess KL")
    shapes = (args.size, args.size), args.size, args.size
    for seed in range(args.seeds):
        rng = np.random.default_rng(seed)
        model = qc.Pairwise.from_rbm(*(rng.integers(-3, 4, shape) for shape in shapes))
        result = qc.sample_model(
            model, args.samples or 200_000, temperature=args.temperature, **chip(args, seed)
        )
        row(seed, f"{qc.Exact(model).excess_kl(result.samples, temperature=args.temperature):.4f}")


def chip(args: argparse.Namespace, seed: int) -> dict[str, object]:
    """The arguments of `sample_model` that choose the chip. One process, so that it is timed."""
    options = {"seed": seed, "unit": args.unit, "workers": 1}
    if args.rings:
        options |= {"backend": "verilator", "rings": qc.RingDie.of(seed=seed)}
    return options


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("models", nargs="*", type=Path, metavar="MODEL")
    add("--seeds", type=int, default=3, help="runs of each (default: 3)")
    add("--samples", type=int, help="(default: 10000 of a file, 200000 of a random RBM)")
    add("--unit", choices=("threshold", "counter"), default="threshold")
    add("--rings", action="store_true", help="run the RTL on simulated rings")
    add("--size", type=int, default=5, help="of each layer of a random RBM (default: 5)")
    add("--temperature", type=float, default=2.0, help="of a random RBM (default: 2)")
    args = parser.parse_args()
    warnings.simplefilter("once", qc.QuasichipWarning)
    try:
        (marginals_table if args.models else divergence_table)(args)
    except qc.QuasichipError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
