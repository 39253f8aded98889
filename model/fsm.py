"""Finite state machines: what a unit is, apart from its oscillators."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

from quasichip.support.checks import whole
from quasichip.support.errors import InputError

SILENT = -1
"""The port of a state that emits nothing."""

MAX_STATES = 4096
MAX_INPUTS = 64
MAX_PORTS = 64
MAX_DEPTH = MAX_STATES // 2


@dataclass(frozen=True)
class FSM:
    """A Moore machine: `next[state][input]` is a state, `output[state]` a port or -1 (silent).

    `depth` is set on the machines that `counter` makes, and None on all others.
    """

    next: Sequence[Sequence[int]]
    output: Sequence[int]
    depth: int | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        states = whole("the number of states", _length("next", self.next), 1, MAX_STATES)
        inputs = whole("the number of inputs", _length("next[0]", self.next[0]), 1, MAX_INPUTS)
        if _length("output", self.output) != states:
            raise InputError(f"output has {len(self.output)} entries, but next has {states} states")
        rows = []
        for s, row in enumerate(self.next):
            if _length(f"next[{s}]", row) != inputs:
                raise InputError(f"next[{s}] has {len(row)} inputs, but next[0] has {inputs}")
            rows.append(
                tuple(whole(f"next[{s}][{i}]", n, 0, states - 1) for i, n in enumerate(row))
            )
        ports = (whole(f"output[{s}]", p, SILENT, MAX_PORTS - 1) for s, p in enumerate(self.output))
        object.__setattr__(self, "output", tuple(ports))
        object.__setattr__(self, "next", tuple(rows))

    @property
    def states(self) -> int:
        """How many states the machine has."""
        return len(self.next)

    @property
    def inputs(self) -> int:
        """How many inputs the machine has."""
        return len(self.next[0])

    @property
    def ports(self) -> int:
        """One more than the highest port that any state selects."""
        return max(self.output) + 1

    @property
    def initial(self) -> int:
        """Where a unit starts unless it says otherwise."""
        return 0 if self.depth is None else self.depth - 1


def _length(what: str, value: Sequence[object]) -> int:
    if isinstance(value, str | dict) or not hasattr(value, "__len__"):
        raise InputError(f"{what} must be a list, not {value!r}")
    return len(value)


def counter(depth: int) -> FSM:
    """The paper's sigmoidal neuron (Fig. 1c): input 1 steps up, input 0 down, both saturating."""
    return _counter(whole("depth", depth, 1, MAX_DEPTH))


@cache
def _counter(depth: int) -> FSM:
    top = 2 * depth - 1
    fsm = FSM(
        next=[(max(state - 1, 0), min(state + 1, top)) for state in range(top + 1)],
        output=[0] * depth + [1] * depth,
    )
    object.__setattr__(fsm, "depth", depth)
    return fsm


TWO_STATE = counter(1)
"""The paper's Fig. 1b: it repeats the last input that it received."""

STOP, START = 2, 3
GATED = FSM(next=[(0, 0, 0, 1), (1, 2, 0, 1), (1, 2, 0, 1)], output=[SILENT, 0, 1])
"""The pattern unit of Fig. 4b: a two-state unit that `STOP` silences and `START` puts at 0."""
