"""The winner-take-all in Brian2, which lives in an environment of its own."""

import json
from pathlib import Path

import numpy as np

from quasichip.experiments.wta.network import INPUT_UNITS, PATTERN_UNITS, random_task, wta_network
from quasichip.model.die import Die
from quasichip.model.network import Network
from quasichip.model.reference import Reference
from quasichip.speed.measuring import Entrant, require_equal
from quasichip.support.errors import InputError, ToolError
from quasichip.support.tools import run_tool

BRIAN2 = "Brian2"
STEP_NS = 20_000
"""Brian2's time step: about a thousandth of a period."""


def require_brian2(python: Path) -> None:
    """Refuse an interpreter that cannot import Brian2."""
    try:
        run_tool([python, "-I", "-c", "import brian2"])
    except ToolError as error:
        raise InputError(
            f"{python} is not a Python with Brian2 (pip install brian2 'numpy<2.3'): {error}"
        ) from None


def brian2_entrant(python: Path, seed: int, steps: int, folder: Path) -> tuple[Entrant, str]:
    """Build Brian2's program in `folder` and check who wins in it. Also gives Brian2's version."""
    # On a die rounded to the time step, Brian2 must agree with the reference exactly.
    die = Die.uniform(seed)
    die = Die(die.periods // STEP_NS * STEP_NS, die.phases // STEP_NS * STEP_NS)
    weights, inputs = random_task(seed, patterns=1)
    network = wta_network(weights, inputs[0], die)
    (folder / "network.json").write_text(json.dumps(_describe(network, steps)))
    run_tool([python, "-I", Path(__file__).with_name("brian2_wta.py"), folder])
    result = json.loads((folder / "result.json").read_text())

    reference, ticks, wins = Reference(network), 0, np.zeros(len(network.units), int)
    while reference.due[0][0] < steps * STEP_NS:
        ticks += 1
        if (event := reference.step()) and event.port == 1:
            wins[event.unit] += 1
    rivals = slice(INPUT_UNITS, INPUT_UNITS + PATTERN_UNITS)
    require_equal("the count of wins in Brian2", result["wins"][rivals], wins[rivals])
    project = folder / "project"
    return Entrant(ticks, lambda: run_tool([project / "main"], cwd=project)), result["version"]


def _describe(network: Network, steps: int) -> dict[str, object]:
    """The network in the terms of `brian2_wta.py`: one synapse carries both ports."""
    inputs: dict[tuple[int, int], list[int]] = {}
    for source, port, target, input_, _ in network.routes.tolist():
        inputs.setdefault((source, target), [0, 0])[port] = input_ + 1
    # Each synapse reads its source afresh, so a winner must stop itself last.
    pairs = sorted(inputs, key=lambda pair: (pair[0], pair[0] == pair[1]))
    return {
        "step_ns": STEP_NS,
        "steps": steps,
        "state": [unit.fsm.output[unit.start] + 1 for unit in network.units],
        "phase": (network.oscillators["phase"] // STEP_NS).tolist(),
        "period": (network.oscillators["period"] // STEP_NS).tolist(),
        "routes": [[*pair, *inputs[pair]] for pair in pairs],
    }
