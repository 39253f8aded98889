"""The paper's Fig. 4: a die's frequencies, and the win shares against two predictions."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...model.output import PathLike
from ...model.wta import Floats
from ..plotting import BLUE, GREY, ORANGE, SKY, YELLOW, new_figure, save_figure
from .wta_result import WtaResult, agreement

_SLOW_TO_FAST = LinearSegmentedColormap.from_list("speed", [BLUE, SKY, "#BBBBBB", YELLOW, ORANGE])


def plot_wta(result: WtaResult, path: PathLike) -> None:
    """Write the paper's Fig. 4 as a PNG."""
    save_figure(draw_wta(result), path)


def draw_wta(result: WtaResult) -> Figure:
    """The histogram, which is also the key to the colours, and the two comparisons."""
    figure, (histogram, left, right) = new_figure(1, 3, panel=(4.0, 4.4))
    figure.suptitle(
        f"Winner-take-all with no random numbers: {len(result.inputs):,} patterns "
        f"of {result.rounds:,} rounds ({result.backend})",
        x=0.005,
        ha="left",
        fontweight="bold",
        parse_math=False,
    )
    _draw_die(histogram, result)
    draw_shares(
        result,
        [
            (left, result.eq3, "The paper's Eq. 3", r"$m_i\,/\,\Sigma_j\,m_j$"),
            (right, result.predicted, "A race that knows the frequencies", "predicted share"),
        ],
    )
    return figure


def draw_shares(result: WtaResult, panels: list[tuple[Axes, Floats, str, str]]) -> None:
    """Observed against expected shares on one scale. A panel is axes, shares, title and label."""
    everything = np.concatenate([result.shares, *(panel[1] for panel in panels)])
    margin = 0.04 * np.ptp(everything) + 1e-3
    span = everything.min() - margin, everything.max() + margin
    colours = _scale(result).to_rgba(np.tile(_rivals_hz(result), len(result.inputs)))
    for ax, expected, title, label in panels:
        ax.axline((0.1, 0.1), slope=1, color="black", linewidth=0.8)
        ax.scatter(expected, result.shares, s=13, c=colours, alpha=0.8, linewidths=0)
        r, rms = agreement(result.shares, expected)
        ax.text(0.05, 0.97, f"r = {r:.3f}\nrms error {rms:.4f}", transform=ax.transAxes, va="top")
        ax.set(xlim=span, ylim=span, xlabel=label, ylabel="observed share of the wins")
        ax.set_title(title, loc="left", fontsize="medium")
        ax.set_box_aspect(1)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def _draw_die(ax: Axes, result: WtaResult) -> None:
    scale, rivals = _scale(result), _rivals_hz(result)
    counts, edges = np.histogram(result.die_hz, 30)
    middles, top = (edges[:-1] + edges[1:]) / 2, counts.max()
    ax.bar(middles, counts, 0.9 * np.diff(edges), color=scale.to_rgba(middles))
    marks = np.full(len(rivals), 1.08 * top)
    ax.scatter(rivals, marks, c=scale.to_rgba(rivals), marker="v", edgecolors="white", s=70)
    ax.text(0.5, 0.95, "the pattern units", transform=ax.transAxes, ha="center", color=GREY)
    ax.set(xlabel="frequency (Hz)", ylabel="oscillators", ylim=(0, 1.22 * top))
    ax.set_title(f"The die's {len(result.die_hz):,} oscillators", loc="left", fontsize="medium")
    ax.set_box_aspect(1)


def _rivals_hz(result: WtaResult) -> Floats:
    return result.speeds * result.frequencies_hz[-1]


def _scale(result: WtaResult) -> ScalarMappable:
    low, high = np.quantile(result.die_hz, [0.02, 0.98])
    return ScalarMappable(Normalize(low, high), _SLOW_TO_FAST)
