"""The picture of a max-cut run."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from ...model.output import PathLike
from ..plotting import BLUE, GREY, ORANGE, SKY, new_figure, save_figure
from .maxcut import MaxCut, plain

_MOST_CURVES = 16


def plot_maxcut(result: MaxCut, path: PathLike) -> None:
    """Draw the cut as the chip cools, the schedule that it chose, and where each restart ended."""
    figure, (cuts, schedule, ends) = new_figure(1, 3, panel=(3.9, 3.4))
    ranked = sorted(result.anneals, key=lambda run: -run.cut)
    for rank, run in reversed(list(enumerate(ranked[:_MOST_CURVES]))):
        periods, coldness, mean = run.trace[:, :3].T
        style = {"color": SKY, "linewidth": 0.7} if rank else {"color": BLUE, "linewidth": 1.6}
        label = ("best restart", "other restarts")[rank] if rank < 2 else None
        cuts.plot(periods, mean, label=label, **style)
        schedule.plot(periods, coldness, **style)
    for ax in (cuts, ends):
        ax.axhline(result.cut, color=ORANGE, linestyle="--", linewidth=1, label="best cut")
    cuts.set(xlabel="periods", ylabel="mean cut", title=f"Best cut: {plain(result.cut):.10g}")
    cuts.legend(frameon=False, loc="lower right")
    schedule.set(xlabel="periods", ylabel="coldness (depth / spread)", title="Scout, cool, quench")
    ends.plot(np.arange(len(ranked)) + 1, [run.cut for run in result.anneals], "o", color=GREY)
    ends.set(xlabel="restart", ylabel="best cut seen", title="One die each")
    for ax in (cuts, schedule, ends):
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    ends.ticklabel_format(axis="y", useOffset=False)
    save_figure(figure, path)
