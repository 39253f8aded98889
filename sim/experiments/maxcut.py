"""Max-cut: the best of several anneals, each on a die of its own."""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model.checks import whole
from ...model.die import MAX_SEED, Die
from ...model.errors import InputError
from ...model.graph import Graph
from ...model.maxcut import die_size
from ...model.output import PathLike, write_text
from ..backends import open_backend, prepare_backend
from ..sweep import Arrays, Workers
from .anneal import Anneal, anneal
from .checked import sweep_on

FORMAT = 1
MAX_RESTARTS = 4096
MAX_PERIODS = 10**9
CLOCK_HZ = 50e6
"""The clock at which counted cycles are quoted as time."""

_EFFORT = 7e7
"""The default work, in ticks of the model: about ten seconds of one core."""
_EDGES_PER_TICK = 8
"""The model delivers along this many edges in the time that it takes to order a tick."""


@dataclass(frozen=True, eq=False)
class MaxCut:
    """The best cut found, and the anneals that ran. `hurried` says that the time limit cut in."""

    assignment: NDArray[np.int8]
    cut: float
    anneals: Sequence[Anneal]
    hurried: bool

    def save(self, path: PathLike) -> None:
        """Write JSON: `assignment` has each node's side, and `cut` the weight between the sides."""
        restarts = [
            {"cut": plain(run.cut), "ticks": run.ticks, "signature": f"{run.signature:08x}"}
            | ({"cycles": run.cycles} if run.cycles else {})
            for run in self.anneals
        ]
        entries = {
            "format": FORMAT,
            "cut": plain(self.cut),
            "assignment": self.assignment.tolist(),
            "hurried": self.hurried,
            "restarts": restarts,
        }
        lines = (f'  "{key}": {json.dumps(value)}' for key, value in entries.items())
        write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def plain(cut: float) -> float:
    """A cut as an integer, if it is one."""
    return int(cut) if cut.is_integer() and abs(cut) < 2**53 else cut


def default_effort(graph: Graph) -> tuple[int, int]:
    """Restarts and periods: many short anneals for a small graph, a few long ones otherwise."""
    nodes = len(np.unique(graph.edges))
    total = min(_EFFORT / (100 + nodes + len(graph.edges) / _EDGES_PER_TICK), 60 * nodes**2)
    restarts = int(np.clip(total / max(4000, 8 * nodes) // 4, 1, 16)) * 4
    return restarts, max(int(total / restarts), 1000)


def restart_die(graph: Graph, seed: int, number: int) -> Die:
    """The die of a restart, where none is given."""
    if number:
        seed = int(np.random.default_rng([seed, number]).integers(2**62))
    return Die.uniform(seed, oscillators=die_size(graph))


def solve_maxcut(
    graph: Graph,
    *,
    seed: int = 0,
    restarts: int | Sequence[Die] | None = None,
    periods: int | None = None,
    time_limit: float | None = None,
    backend: str = "model",
    workers: Workers | None = None,
    label: str | None = None,
) -> MaxCut:
    """Anneal for `periods` on each of `restarts` dies, given or drawn from `seed`.

    The result depends on the arguments alone unless `time_limit`, in seconds, cuts in: anneals
    then cool faster, and those not yet started are left out.
    """
    if not isinstance(graph, Graph):
        raise InputError(f"graph must come from read_graph or Graph.from_edges, not {type(graph)}")
    usual_restarts, usual_periods = default_effort(graph)
    length = whole("periods", usual_periods if periods is None else periods, 1, MAX_PERIODS)
    dies = _dies(graph, usual_restarts if restarts is None else restarts, seed)
    if time_limit is not None:
        if not (isinstance(time_limit, Real) and time_limit > 0):
            raise InputError(f"the time limit must be a positive number, not {time_limit!r}")
        if workers and workers.resume:
            raise InputError("a run with a time limit cannot be resumed: give only one of the two")
    prepare_backend(backend)  # Building a simulator does not count against the limit.
    if not len(graph.edges):
        return MaxCut(np.zeros(graph.nodes, np.int8), 0.0, (), False)

    deadline = None if time_limit is None else time.time() + time_limit
    jobs = [_Job(graph, die, length, backend, deadline, k == 0) for k, die in enumerate(dies)]
    results = sweep_on(backend, _restart, jobs, workers, label=label)
    anneals = [_unpack(arrays) for arrays in results if arrays]
    best = max(anneals, key=lambda run: run.cut)
    hurried = len(anneals) < len(jobs) or any(run.hurried for run in anneals)
    return MaxCut(best.assignment, best.cut, anneals, hurried)


def _dies(graph: Graph, restarts: int | Sequence[Die], seed: int) -> Sequence[Die]:
    if isinstance(restarts, Sequence) and all(isinstance(die, Die) for die in restarts):
        whole("the number of dies", len(restarts), 1, MAX_RESTARTS)
        return restarts
    count, seed = whole("restarts", restarts, 1, MAX_RESTARTS), whole("seed", seed, 0, MAX_SEED)
    return [restart_die(graph, seed, number) for number in range(count)]


@dataclass(frozen=True)
class _Job:
    graph: Graph
    die: Die
    periods: int
    backend: str
    deadline: float | None
    essential: bool


def _restart(job: _Job) -> Arrays:
    if not job.essential and job.deadline is not None and time.time() >= job.deadline:
        return {}
    with open_backend(job.backend) as backend:
        run = anneal(backend, job.graph, job.die, periods=job.periods, deadline=job.deadline)
    return {field.name: np.asarray(getattr(run, field.name)) for field in fields(run)}


def _unpack(arrays: Arrays) -> Anneal:
    values: dict[str, Any] = {key: a if a.ndim else a.item() for key, a in arrays.items()}
    return Anneal(**values)
