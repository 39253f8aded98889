"""Networks of threshold units made from arrays, for compilers that make one for every die."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quasichip.model.die import Die
from quasichip.model.network import OSCILLATOR, Network, Oscillator, Unit, frozen
from quasichip.model.thresholds import MAX_FIELD, MIN_FIELD
from quasichip.support.checks import integers, one_each
from quasichip.support.errors import InputError


class ThresholdNetwork(Network):
    """A `Network` whose `units` are made only if asked for, which the model never does.

    Making them takes a fifth as long as annealing a sparse graph. Unit k ticks on the die's
    oscillator `numbers[k]`, and the last unit also has all those that are left over.
    """

    def __init__(
        self,
        names: Sequence[str],
        die: Die,
        numbers: ArrayLike,
        *,
        biases: ArrayLike,
        initial: ArrayLike,
        weights: NDArray[np.generic],
        thresholds: ArrayLike | str,
        temperature: int,
    ) -> None:
        self._names, self.size = names, len(names)
        chosen = integers("an oscillator's number", numbers, 0, len(die) - 1)
        if not 0 < len(set(names)) == self.size <= len(chosen):
            raise InputError("each unit needs a name of its own, and an oscillator")
        oscillators, positions = np.empty(len(chosen), OSCILLATOR), np.arange(len(chosen))
        oscillators["unit"] = positions.clip(max=self.size - 1)
        oscillators["stream"] = positions - oscillators["unit"]
        oscillators["period"] = die.periods[chosen]
        oscillators["phase"] = die.phases[chosen]
        self.oscillators, self.steps = frozen(oscillators), frozen(die.steps[chosen])
        self.biases = frozen(one_each("bias", biases, MIN_FIELD, MAX_FIELD, self.size))
        self.starts = frozen(one_each("initial", initial, 0, 1, self.size))
        self.is_threshold, self.ports = frozen(np.ones(self.size, bool)), 2
        self._connect((), weights, thresholds, temperature)

    @cached_property
    def units(self) -> tuple[Unit, ...]:  # type: ignore[override]
        """The units, as `Network` takes them."""
        owned: list[list[Oscillator]] = [[] for _ in self._names]
        rows = zip(self.oscillators.tolist(), self.steps.tolist(), strict=True)
        for (unit, _, period, phase), step in rows:
            owned[unit].append(Oscillator(period, phase, step))
        parts = zip(self._names, owned, self.starts.tolist(), self.biases.tolist(), strict=True)
        return tuple(
            Unit(name, oscillators=own, initial=start, bias=bias)
            for name, own, start, bias in parts
        )

    @cached_property
    def _positions(self) -> dict[str, int]:  # type: ignore[override]
        return {name: position for position, name in enumerate(self._names)}
