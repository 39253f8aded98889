"""Job functions for the sweep's tests, in a module that worker processes can import."""

import os
import signal
import time
import warnings
from pathlib import Path

import numpy as np

from quasichip.support.errors import QuasichipWarning
from quasichip.support.sweep import Workers, sweep


def draw(seed):
    return {"draws": np.random.default_rng(seed).random(3), "seed": seed}


def where(_):
    return {"pid": os.getpid(), "folder": os.getcwd()}


def nested(_):
    inner = sweep(where, [0, 1], Workers(count=2))
    return {"pids": [os.getpid(), *(result["pid"] for result in inner)]}


def fail(error):
    if error is not None:
        raise error
    return {}


def warn(text):
    warnings.warn(text, QuasichipWarning, stacklevel=1)
    time.sleep(0.02)
    return {}


def logged(job):
    """Leaves a line in a file at each call."""
    log, seed = job
    with Path(log).open("a") as file:
        print(seed, file=file)
    return draw(seed)


def die(job):
    """Kills the process that runs it, until `marker` exists. None is never made."""
    marker, seed = job
    if seed == 3 and not (marker and Path(marker).exists()):
        if marker:
            Path(marker).write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    return draw(seed)
