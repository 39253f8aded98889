"""The model beside a plain heap, and beside its own two halves: ordering and delivery."""

from collections import deque

import numpy as np

from ...model.backend import Ints
from ...model.compiled import compiled
from ...model.engine import Engine
from ...model.engine.ticks import BLOCK, Block, Numbers, PeriodicTicks, TickOrder
from ...model.network import Network
from .measuring import Entrant, Golden, require_equal

HEAP, ORDERING, DELIVERY = "plain heap", "ordering alone", "delivery alone"
UNSIGNED, MODEL = "model, no signature", "model"


def model_entrants(golden: Golden) -> dict[str, Entrant]:
    """Each handles the ticks that `golden` covers. An engine's first block is not timed."""
    return {
        HEAP: _heap_entrant(golden),
        ORDERING: _ordering_entrant(golden),
        DELIVERY: _engine_entrant(golden, _DeliveryAlone(golden), signed=False),
        UNSIGNED: _engine_entrant(golden, Engine(signature=False), signed=False),
        MODEL: _engine_entrant(golden, Engine(), signed=True),
    }


def _engine_entrant(golden: Golden, engine: Engine, *, signed: bool) -> Entrant:
    ticks = len(golden.times)

    def check() -> None:
        require_equal("the model's state", engine.states(), golden.states)
        if signed:
            require_equal("the model's signature", engine.signature, golden.signatures[ticks])

    def prepare() -> None:
        engine.load(golden.network)
        engine.run(ticks=BLOCK)

    return Entrant(ticks - BLOCK, lambda: engine.run(ticks=ticks - BLOCK), prepare, check)


class _Recording(TickOrder):
    def __init__(self, golden: Golden) -> None:
        super().__init__()
        self._golden = golden

    def retune(self, oscillators: Ints, periods: Ints) -> None:
        raise NotImplementedError("a recorded order cannot be retuned")

    def _block(self) -> Block:
        return self._golden.times, self._golden.numbers


class _DeliveryAlone(Engine):
    """The engine with its ticks already in order."""

    def __init__(self, golden: Golden) -> None:
        super().__init__(signature=False)
        self._golden = golden

    def _load(self, network: Network) -> None:
        super()._load(network)
        self._order = _Recording(self._golden)


def _ordering_entrant(golden: Golden) -> Entrant:
    periods, phases = (golden.network.oscillators[key] for key in ("period", "phase"))
    ticks = len(golden.times)
    last: deque[Block] = deque(maxlen=1)

    def check() -> None:
        numbers = last[0][1]
        require_equal("the order of ticks", numbers, golden.numbers[-len(numbers) :])

    return Entrant(
        ticks, lambda: last.extend(PeriodicTicks(periods, phases).take(ticks)), check=check
    )


def _heap_entrant(golden: Golden) -> Entrant:
    periods, phases = (golden.network.oscillators[key].copy() for key in ("period", "phase"))
    numbers = np.zeros_like(golden.numbers)
    # A sorted array is a heap.
    owners = np.argsort(phases, kind="stable")
    return Entrant(
        len(numbers),
        lambda: _heap(phases[owners], owners.copy(), periods, numbers),
        check=lambda: require_equal("the heap's order", numbers, golden.numbers),
    )


@compiled
def _heap(due: Ints, owners: Ints, periods: Ints, numbers: Numbers) -> None:
    """The textbook way to order ticks: replace the top of a binary heap, and sift it down."""
    for k in range(len(numbers)):
        numbers[k] = owner = owners[0]
        time = due[0] + periods[owner]
        place, child = 0, 1
        while child < len(due):
            right = child + 1
            if right < len(due) and _before(due[right], owners[right], due[child], owners[child]):
                child = right
            if _before(time, owner, due[child], owners[child]):
                break
            due[place], owners[place] = due[child], owners[child]
            place, child = child, 2 * child + 1
        due[place], owners[place] = time, owner


@compiled
def _before(time: int, owner: int, other_time: int, other_owner: int) -> bool:
    return time < other_time or (time == other_time and owner < other_owner)
