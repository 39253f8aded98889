"""Sampling an RBM that has the paper's wiring, by the paper's rule."""

import numpy as np
from numpy.typing import NDArray

from ...model.network import Network
from ...model.rbm import sample_times
from ..backends import open_backend
from .checked import require_model

BURN_IN = 100


def sample_rbm(network: Network, samples: int, *, backend: str = "model") -> NDArray[np.int8]:
    """Rows of the visible and then the hidden values of a network that `rbm_network` made."""
    stops = sample_times(network, samples, skip=BURN_IN)
    with open_backend(backend) as chip:
        chip.load(network)
        rows = chip.sample(np.arange(len(network.units) - 1), times=stops)
        require_model(chip, "the RBM", until=int(stops[-1]))
    return rows
