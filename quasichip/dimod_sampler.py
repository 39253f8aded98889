"""The chip as a dimod sampler. It needs the `dimod` extra."""

import secrets
import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .model.compiler.remedies import OutOfReachError
from .model.errors import InputError, QuasichipWarning
from .model.pairwise import Pairwise
from .sim.experiments.sampling import CHAINS, sample_model

try:
    import dimod
except ImportError as error:
    raise ImportError("the dimod sampler needs dimod: pip install 'quasichip[dimod]'") from error

_PARAMETERS = ("num_reads", "temperature", "seed", "burn_in", "thin", "chains", "initial_states")


class QuasichipSampler(dimod.Sampler):
    """Draws from the Boltzmann distribution of a binary quadratic model, on any back end."""

    def __init__(self, *, backend: str = "model") -> None:
        self._backend = backend

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords that `sample` takes."""
        return {name: [] for name in _PARAMETERS}

    @property
    def properties(self) -> dict[str, Any]:
        """The back end's name."""
        return {"backend": self._backend}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int = 100,
        temperature: float | None = None,
        seed: int | None = 0,
        burn_in: int | None = None,
        thin: int | None = None,
        chains: int = CHAINS,
        initial_states: Any = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """Sample with probabilities proportional to `exp(-energy / temperature)`.

        With no `temperature` it is 1 or, with a warning, the nearest that the chip can reach.
        `seed=None` takes fresh dies. `initial_states` is one sample, or one for each chain.
        The result's `info` has the temperature and the seed that were used.
        """
        self.remove_unknown_kwargs(**unknown)
        labels, spin = list(bqm.variables), bqm.vartype is dimod.SPIN
        linear, (rows, columns, quadratic), offset = bqm.to_numpy_vectors(labels)[:3]
        model = (Pairwise.from_spins if spin else Pairwise)(
            np.asarray(linear, float),
            np.column_stack([rows, columns]).astype(np.int64),
            np.asarray(quadratic, float),
            offset=float(offset),
            labels=labels,
        )
        seed = secrets.randbits(62) if seed is None else seed
        run = partial(
            sample_model,
            model,
            num_reads,
            burn_in=burn_in,
            thin=thin,
            initial=None if initial_states is None else _bits(initial_states, labels),
            chains=chains,
            seed=seed,
            backend=self._backend,
        )
        try:
            result = run(temperature=1.0 if temperature is None else temperature)
        except OutOfReachError as error:
            if temperature is not None or error.temperature is None:
                raise
            instead = f"temperature 1 is out of reach, so sampling at {error.temperature:g}"
            warnings.warn(instead, QuasichipWarning, stacklevel=2)
            result = run(temperature=error.temperature)
        info = {
            "temperature": result.temperature,
            "seed": seed,
            "effective_sample_size": float(result.ess.min(initial=num_reads)),
        }
        values = 2 * result.samples - 1 if spin else result.samples
        return dimod.SampleSet.from_samples_bqm((values, labels), bqm, info=info, sort_labels=False)


def _bits(states: Any, labels: list[Any]) -> NDArray[np.bool_]:
    """Samples of either kind, in any of dimod's forms, as rows in the order of `labels`."""
    values, given = dimod.as_samples(states)
    columns = {label: k for k, label in enumerate(given)}
    for label in (label for label in labels if label not in columns):
        raise InputError(f"initial_states gives no value for {label!r}")
    if not np.isin(values, (-1, 0, 1)).all():
        raise InputError("initial_states must hold only 0 and 1, or -1 and 1")
    bits: NDArray[np.bool_] = values[:, [columns[label] for label in labels]] > 0
    return bits
