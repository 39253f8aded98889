"""How exact the chip's samples are, at default settings, as a Markdown table.

    python examples/sampling_accuracy.py digits.npz Segmentation_11.uai

An RBM's exact marginals come from summing over its hidden states, and a UAI model's from the `.MAR`
file beside it. With no file, random 5x5 RBMs are judged by their whole distribution.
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


def marginals_row(path: Path, seed: int, oscillators: int) -> list[object]:
    """One model's line of the table."""
    model = qc.read_model(path)
    dies = [qc.Die.uniform(4 * seed + k, oscillators=oscillators) for k in range(4)]
    start = time.monotonic()
    result = qc.sample_model(model, chains=dies)
    seconds = time.monotonic() - start
    errors = abs(result.marginals - exact_marginals(model, path))
    verdict = "warns" if result.disagreement() else "agree"
    return [path.name, seed, f"{errors.mean():.4f}", f"{errors.max():.3f}", verdict, round(seconds)]


def divergence_row(seed: int) -> list[object]:
    """A 5x5 RBM with whole weights and biases in -3..3: 200,000 samples at T = 2."""
    rng = np.random.default_rng(seed)
    model = qc.Pairwise.from_rbm(*(rng.integers(-3, 4, shape) for shape in ((5, 5), 5, 5)))
    samples = qc.sample_model(model, 200_000, temperature=2, seed=seed).samples
    return [seed, f"{qc.Exact(model).excess_kl(samples, temperature=2):.4f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", type=Path, metavar="MODEL")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each (default: 3)")
    parser.add_argument("--oscillators", type=int, default=2048, help="(default: 2048)")
    args = parser.parse_args()
    warnings.simplefilter("once", qc.QuasichipWarning)
    if args.models:
        columns = ["Model", "Seed", "Mean error", "Worst", "Chains", "Seconds"]
        runs = itertools.product(args.models, range(args.seeds))
        rows = (marginals_row(path, seed, args.oscillators) for path, seed in runs)
    else:
        columns, rows = ["Seed", "Excess KL"], map(divergence_row, range(args.seeds))
    try:
        for row in itertools.chain([columns, ["---"] * len(columns)], rows):
            print(f"| {' | '.join(map(str, row))} |", flush=True)
    except qc.QuasichipError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
