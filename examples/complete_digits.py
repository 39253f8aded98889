"""Train a small RBM with scikit-learn, and let the chip's RTL draw the lower half of some digits.

    pip install 'quasichip[examples]'
    python examples/complete_digits.py

The images are Alpaydin and Kaynak's handwritten digits, as scikit-learn ships them.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import quasichip as qc

try:
    from sklearn.datasets import load_digits
    from sklearn.neural_network import BernoulliRBM
except ImportError:
    sys.exit("this example needs scikit-learn: pip install 'quasichip[examples]'")

SHOWN, PIXELS = 32, 64


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--backend", default="native", help="(default: native, which is the RTL)")
    add("--digits", type=int, choices=range(1, 21), default=8, metavar="N", help="(default: 8)")
    add("--samples", type=int, default=400, help="for each (default: 400)")
    add("--out", type=Path, default="build/digits.png", help="(default: build/digits.png)")
    args = parser.parse_args()
    args.out.parent.mkdir(parents=True, exist_ok=True)

    images = (load_digits().data >= 8).astype(int)
    unseen, training = images[: args.digits], images[100:]
    rbm = BernoulliRBM(16, learning_rate=0.05, n_iter=30, random_state=0).fit(training)
    model = qc.from_sklearn(rbm)

    drawn = []
    for number, image in enumerate(unseen, 1):
        # The visible units come first, so a pixel's position is its variable's.
        upper = dict(enumerate(image[:SHOWN]))
        result = qc.sample_model(
            model, args.samples, clamp=upper, chains=2, burn_in=100, thin=10, backend=args.backend
        )
        drawn.append(result.samples[:, :PIXELS])
        print(f"digit {number} of {args.digits} sampled on {args.backend}")

    means = np.array([samples.mean(axis=0) for samples in drawn])
    for name, guess in (("the chip", means), ("the average digit", training.mean(axis=0))):
        error = ((guess - unseen)[:, SHOWN:] ** 2).mean()
        print(f"Mean squared error of the hidden pixels, by {name}: {error:.3f}")

    rows = {
        "original": unseen,
        "shown": np.where(np.arange(PIXELS) < SHOWN, unseen, np.nan),
        "one sample": [samples[-1] for samples in drawn],
        "mean": means,
    }
    figure = Figure((0.9 * args.digits + 0.3, 0.95 * len(rows)), layout="constrained")
    axes = figure.subplots(len(rows), args.digits, squeeze=False).reshape(-1)
    for ax, picture in zip(axes, np.concatenate(list(rows.values())), strict=True):
        ax.imshow(picture.reshape(8, 8), cmap="gray_r", vmin=0, vmax=1)
        ax.set(xticks=[], yticks=[], facecolor="#cfe3f0")
    for ax, name in zip(axes[:: args.digits], rows, strict=True):
        ax.set_ylabel(name)
    figure.savefig(args.out, dpi=120)
    print(f"Wrote {args.out}")


if __name__ == "__main__":
    try:
        main()
    except (qc.QuasichipError, OSError) as error:
        sys.exit(f"error: {error}")
