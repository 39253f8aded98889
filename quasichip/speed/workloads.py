"""The networks on which speed is measured. At scale 1 they all fit the 2048-unit chip."""

import numpy as np

from quasichip.experiments.paper.rbm_network import random_rbm, rbm_network
from quasichip.experiments.wta.network import random_task, wta_network
from quasichip.model.die import CHIP_OSCILLATORS, Die
from quasichip.model.fsm import counter
from quasichip.model.network import Network, Unit

WTA, RBM, DENSE, SPARSE = WORKLOADS = "winner-take-all", "RBM", "dense", "sparse"

ROW = 32
FAN_OUT = 4
"""Rows that a dense unit reaches, or units that a sparse one does: all 8192 route words."""


def workload(name: str, seed: int, scale: int = 1) -> Network:
    """One of `WORKLOADS`. `scale` multiplies the units of the dense and the sparse network."""
    if name == WTA:
        weights, inputs = random_task(seed, patterns=1)
        return wta_network(weights, inputs[0], Die.uniform(seed))
    if name == RBM:
        return rbm_network(*random_rbm(seed), Die.uniform(seed))
    return _spin_glass(seed, scale * CHIP_OSCILLATORS, {DENSE: ROW, SPARSE: 1}[name])


def _spin_glass(seed: int, size: int, width: int) -> Network:
    """Depth-3 counters that each reach `FAN_OUT` groups of `width` units, with random signs."""
    rng = np.random.default_rng(seed)
    die = Die.uniform(seed, oscillators=size)
    units = [Unit(f"u{k}", counter(3), [die[k]]) for k in range(size)]
    groups = np.array([rng.choice(size // width, FAN_OUT, replace=False) for _ in units])
    source, port = np.arange(size)[:, None, None], np.arange(2)[:, None]
    target = (groups[:, :, None] * width + np.arange(width)).reshape(size, 1, -1)
    inverted = rng.integers(2, size=target.shape)
    routes = np.zeros((size, 2, FAN_OUT * width, 5), np.int32)
    for column, values in enumerate((source, port, target, port ^ inverted)):
        routes[..., column] = values
    return Network(units, routes.reshape(-1, 5))
