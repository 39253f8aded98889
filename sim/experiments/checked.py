"""Running an experiment's jobs on any back end, and holding each run to the model."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...model.backend import Backend
from ...model.engine import Engine
from ...model.errors import CheckError
from ...rtl.config import FULL, Config
from ..backends import is_exclusive, open_backend, prepare_backend
from ..lockstep import differences, first_difference
from ..sweep import Arrays, Job, Workers, sweep


def sweep_on(
    backend: str,
    function: Callable[[Job], Arrays],
    jobs: Sequence[Job],
    workers: Workers | None,
    *,
    label: str | None,
    config: Config = FULL,
) -> list[Arrays]:
    """A sweep whose jobs each open `backend`: it is built first, and a board is never shared."""
    prepare_backend(backend, config=config)
    if is_exclusive(backend):
        workers = replace(workers or Workers(), count=1, scheduler=None)
    return sweep(function, jobs, workers, label=label)


def open_timed(backend: str, poisson_seed: int | None) -> Backend:
    """The back end or, given a seed, the model with Poisson timing, which no chip has."""
    if poisson_seed is None:
        return open_backend(backend)
    return Engine(signature=False, poisson_seed=poisson_seed)


def require_model(
    chip: Backend, what: str, *, ticks: int | None = None, until: int | None = None
) -> None:
    """Raise `CheckError` unless `chip`, run this far from its load, did as the model does."""
    if isinstance(chip, Engine):
        return
    model = Engine()
    model.load(chip.network)
    model.run(ticks=ticks, until=until)
    if differing := differences(chip, model):
        where = first_difference(chip, chip.network, ticks=ticks, until=until)
        raise CheckError(
            f"{what}: the chip differs from the model in its {differing}. "
            f"{where or 'A second run, with every event captured, showed no event that differs.'}"
        )
