"""Fig. 1b: a two-state unit between two sources of 1 and one of 0."""

import numpy as np

from quasichip.experiments.paper.activation import listening_network
from quasichip.experiments.paper.plan import Claim, Panel, Plan, judge
from quasichip.model.die import QUANTA_PER_SECOND
from quasichip.model.fsm import TWO_STATE
from quasichip.support.plotting import BLUE, ORANGE, new_figure

PERIODS = 500
SHOWN = 24


def panels(plan: Plan) -> list[Panel]:
    """The event trace."""
    network = listening_network([(TWO_STATE, 2)], 3, plan.dies[0])
    period = network.units[-1].oscillators[0].period
    with plan.backend.checked("Fig. 1b") as chip:
        chip.load(network)
        events = chip.events(until=PERIODS * period)

    unit, seconds = events["unit"], events["time"] / QUANTA_PER_SECOND
    own = unit == 3
    bit = np.where(own, events["port"], unit < 2)
    # The unit's state at each of its events: the bit that came last, or its initial 0.
    state = np.r_[0, bit[~own]][np.cumsum(~own)[own]]
    repeats, changes = (state == bit[own]).sum(), np.flatnonzero(np.diff(bit[own]))

    figure, (ax,) = new_figure(panel=(8.8, 3.0))
    for value, colour in enumerate((ORANGE, BLUE)):
        at = bit == value
        ax.vlines(seconds[at], unit[at] - 0.3, unit[at] + 0.3, colour, lw=2, label=f"{value} event")
    ax.step(seconds[~own], 4.3 - 0.6 * bit[~own], where="post", color="black", linewidth=0.8)
    start = seconds[own][max(changes[0] - 4, 0) if len(changes) else 0]
    ax.set(xlim=(start, start + SHOWN * period / QUANTA_PER_SECOND), xlabel="time (s)")
    ax.set_yticks(
        range(5), ["source at 1", "source at 1", "source at 0", "T's events", "T's state"]
    )
    ax.invert_yaxis()
    figure.legend(loc="outside upper right", ncols=2, frameon=False)

    claim = Claim(
        "The unit repeats the last input that it received, so its value keeps changing although "
        "its sources are constant.",
        "Every event equals the last input, and the value changes more than once.",
        f"{repeats} of {own.sum()} events do; the value changes {len(changes)} times.",
        judge([repeats - own.sum() + 1, len(changes) - 1], 0),
    )
    return [
        Panel(
            "fig1b",
            "Fig. 1b: the two-state unit",
            f"The unit T runs for {PERIODS} periods; {SHOWN} are shown.",
            figure,
            {"time_s": seconds, "unit": unit, "bit": bit},
            [claim],
        )
    ]
