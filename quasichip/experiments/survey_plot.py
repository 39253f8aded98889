"""A chip's rings: each one's frequency, with the faulty ones marked, and their histogram."""

import numpy as np

from quasichip.host.survey import Survey
from quasichip.support.output import PathLike
from quasichip.support.plotting import BLUE, ORANGE, new_figure, save_figure


def plot_survey(survey: Survey, path: PathLike) -> None:
    """Write the picture as a PNG."""
    figure, (each, histogram) = new_figure(1, 2, panel=(5.2, 3.8))
    hz = survey.frequencies_hz
    running = np.flatnonzero(hz)
    each.scatter(running, hz[running], s=14 if len(hz) <= 256 else 4, c=BLUE, linewidths=0)
    for number, group in enumerate(survey.locked or ()):
        label = None if number else "locked"
        each.plot(group, hz[group], "o-", color=ORANGE, ms=5, lw=0.8, label=label)
    if survey.stopped:
        floor = np.full(len(survey.stopped), 0.03)
        edge = each.get_xaxis_transform()
        each.plot(survey.stopped, floor, "kx", transform=edge, label="stopped")
    if survey.stopped or survey.locked:
        each.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
    label = "frequency (Hz)" + (f", divided by {survey.division:,}" if survey.division > 1 else "")
    each.set(xlabel="ring", ylabel=label)
    each.margins(y=0.1)
    each.set_title(f"{len(running):,} of {len(hz):,} rings tick", loc="left", fontsize="medium")

    histogram.hist(hz[running], 30, color=BLUE, rwidth=0.9)
    histogram.set(xlabel=label, ylabel="rings")
    spread = hz[running].std() / hz[running].mean()
    histogram.set_title(f"They spread by {spread:.1%}", loc="left", fontsize="medium")
    save_figure(figure, path)
