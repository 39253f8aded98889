"""Holding a finished run to the model, so that no experiment reports what faulty RTL did."""

import numpy as np

from ...model.backend import Backend
from ...model.engine import Engine
from ...model.errors import CheckError


def require_model(chip: Backend, until: int, what: str) -> None:
    """Raise `CheckError` unless `chip`, run from its load to `until`, did as the model does."""
    if isinstance(chip, Engine):
        return
    model = Engine()
    model.load(chip.network)
    model.run(until=until)
    agree = {
        "ticks": chip.ticks == model.ticks,
        "counts": np.array_equal(chip.counts(), model.counts()),
        "signature": chip.signature == model.signature,
    }
    if not all(agree.values()):
        from ..lockstep import first_difference

        differing = " and ".join(name for name, equal in agree.items() if not equal)
        where = first_difference(chip, chip.network, until=until)
        raise CheckError(
            f"{what}: the chip differs from the model in its {differing}. "
            f"{where or 'A second run, with every event captured, showed no event that differs.'}"
        )
