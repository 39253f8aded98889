"""The winner-take-all in Brian2's C++ standalone mode. Run by Brian2's own Python, not imported.

`python brian2_wta.py FOLDER` reads FOLDER/network.json, builds FOLDER/project/main, runs it once
and writes FOLDER/result.json. Every unit is coded as `gated`: off, at port 0, or at port 1.
"""

import json
import sys
from pathlib import Path

# Ticks are kept as whole time steps, which is both faster than integrating a phase and exact.
UNIT = """
fsm : integer
wins : integer
due : integer
period : integer (constant)
"""
ROUTE = """
on_port_0 : integer (constant)
on_port_1 : integer (constant)
"""
# 0 is no delivery, 1 and 2 are inputs 0 and 1, 3 is stop and 4 is start.
DELIVERY = """
got = int(fsm_pre == 1) * on_port_0 + int(fsm_pre == 2) * on_port_1
wins_post += int(i == j and fsm_pre == 2)
fsm_post = int(got == 0) * fsm_post + int(got < 3 and fsm_post > 0) * got + int(got == 4)
"""


def main(folder: Path) -> None:
    """Build the network, run it, and write down who won."""
    import brian2

    network = json.loads((folder / "network.json").read_text())
    brian2.set_device("cpp_standalone", directory=str(folder / "project"))
    brian2.defaultclock.dt = network["step_ns"] * brian2.nsecond
    units = brian2.NeuronGroup(
        len(network["state"]), UNIT, threshold="t_in_timesteps >= due", reset="due += period"
    )
    units.fsm, units.due, units.period = network["state"], network["phase"], network["period"]
    routes = brian2.Synapses(units, units, ROUTE, on_pre=DELIVERY)
    source, target, on_port_0, on_port_1 = map(list, zip(*network["routes"], strict=True))
    routes.connect(i=source, j=target)
    routes.on_port_0, routes.on_port_1 = on_port_0, on_port_1
    brian2.Network(units, routes).run(network["steps"] * brian2.defaultclock.dt)
    result = {"version": brian2.__version__, "wins": units.wins[:].tolist()}
    (folder / "result.json").write_text(json.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
