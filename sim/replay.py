"""Holds a chip to the model when only the chip knows the order of its ticks."""

import numpy as np
from numpy.typing import NDArray

from ..host.driver import Driver
from ..model.backend import EVENT
from ..model.engine import Engine
from ..model.errors import CheckError
from ..model.fsm import SILENT
from ..tb.scoreboard import compare_events
from .lockstep import differences


class Replay:
    """The model, following a `chip` that has just been loaded. Make it the chip's `trace`.

    It is told only which oscillator ticked, and when. The first event whose port it does not
    agree with raises `CheckError`.
    """

    def __init__(self, chip: Driver) -> None:
        self._chip, self._compared = chip, 0
        self._model = Engine()
        self._model.load(chip.network)

    def __call__(self, ticks: NDArray[np.void]) -> None:
        network = self._model.network
        blocks = [np.empty(0, EVENT)]
        given = np.where(ticks["external"], ticks["port"], SILENT)
        self._model.replay(ticks["time"], ticks["oscillator"], given, blocks.append)
        got = self._chip.events_of(ticks)
        if problem := compare_events(network, got, np.concatenate(blocks), self._compared):
            raise CheckError(problem)
        self._compared += len(got)

    def check(self) -> None:
        """Raise `CheckError` unless all that the chip can read back equals the model."""
        if differing := differences(self._chip, self._model):
            raise CheckError(f"the chip differs from the model in its {differing}")
