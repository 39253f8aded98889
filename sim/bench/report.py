"""The benchmark's figures as tables, which read as Markdown, and as a picture."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.output import PathLike
from ...model.wta import INPUT_UNITS, PATTERN_UNITS
from ..plotting import COLOURS, GREY, new_figure, save_figure
from .measuring import Figures, Rates, ratio
from .model_speed import DELIVERY, HEAP, MODEL, UNSIGNED
from .peer import BRIAN2, STEP_NS
from .rtl_speed import COCOTB, NATIVE
from .workloads import DENSE, RBM, WORKLOADS, WTA

EXPERIMENT_TICKS = 100 * 20_000 * (INPUT_UNITS + PATTERN_UNITS + 1)
"""About how many ticks the paper's 100 patterns of 20,000 rounds take."""


class Goal(NamedTuple):
    """A figure for each workload that it applies to, beside what it must reach and aims for."""

    what: str
    measured: list[float]
    must: float | None
    aim: float | None
    lower_is_better: bool = False

    @property
    def verdict(self) -> str:
        """Judged by the worst workload."""
        if not self.measured:
            return "not measured"
        sign = -1 if self.lower_is_better else 1
        worst = min(sign * figure for figure in self.measured)
        if self.aim is not None and worst >= sign * self.aim:
            return "aim reached"
        if self.must is None:
            return "short of the aim"
        return "reached" if worst >= sign * self.must else "MISSED"


def goals(figures: Figures) -> list[Goal]:
    """The project's goals for speed, apart from Fmax, which comes from place and route."""
    model, rtl = figures["model"], figures["rtl"]
    return [
        Goal(
            "RTL cycles per tick: winner-take-all, RBM",
            [rtl[name]["cycles_per_tick"] for name in (WTA, RBM) if rtl],
            2.5,
            1,
            lower_is_better=True,
        ),
        Goal(
            "RTL deliveries per cycle: dense",
            [rtl[DENSE]["deliveries_per_cycle"]] if rtl else [],
            16,
            32,
        ),
        Goal("Model / plain heap", [ratio(r, MODEL, HEAP) for r in model.values()], 3, None),
        Goal(
            "Model, no signature / delivery alone",
            [ratio(rates, UNSIGNED, DELIVERY) for rates in model.values()],
            None,
            0.5,
        ),
        Goal(
            f"Model / Brian2 at a {STEP_NS // 1000} us step: winner-take-all",
            [ratio(model[WTA], MODEL, BRIAN2)] if BRIAN2 in model[WTA] else [],
            500,
            2000,
        ),
        Goal(
            "native / cocotb on Verilator, running freely",
            [ratio(row["rates"], NATIVE, COCOTB) for row in rtl.values()],
            3,
            20,
        ),
        Goal(
            "native / cocotb on Verilator, sampling the RBM",
            [ratio(figures["rtl_sampling"], NATIVE, COCOTB)] if rtl else [],
            3,
            20,
        ),
    ]


def summary(figures: Figures) -> str:
    """All the tables."""
    rates, rtl = _rates(figures), figures["rtl"]
    goal_rows = [
        [g.what, ", ".join(map(_short, g.measured)), _short(g.must), _short(g.aim), g.verdict]
        for g in goals(figures)
    ]
    rate_rows = [
        [entrant, *(_short(_median_millions(rates[name].get(entrant))) for name in WORKLOADS)]
        for entrant in rates[WTA]
    ]
    parts = [
        f"{figures['processor']}, one core, CPU time, medians of {figures['plan']['repeats']}. "
        "Every result agreed with the golden reference.\n"
        f"Where four figures stand together they are for: {', '.join(WORKLOADS)}.",
        _table(["Goal", "Measured", "Must reach", "Aim", "Verdict"], goal_rows),
        _table(["Million ticks a second", *WORKLOADS], rate_rows),
    ]
    if rtl:
        rows = [
            [key.replace("_", " "), *(_short(rtl[name][key]) for name in WORKLOADS)]
            for key in ("cycles_per_tick", "deliveries_per_cycle")
        ]
        seconds = EXPERIMENT_TICKS / np.median(rates[WTA][NATIVE])
        parts += [
            _table(["RTL", *WORKLOADS], rows),
            f"At that rate, 100 patterns of 20,000 rounds take {seconds:,.0f} CPU s on native.",
        ]
    heading = ["Model run", "Units", "Ticks", "Load (s)", "Run (s)", "Peak memory (MB)"]
    parts.append(_table(heading, [_scaling_row(row) for row in figures["scaling"]]))
    if BRIAN2 not in rates[WTA]:
        parts.append("To measure Brian2 too, give --brian2 a Python that has it.")
    return "\n\n".join(parts)


def plot_bench(figures: Figures, path: PathLike) -> None:
    """Draw each entrant's speed on each workload: the median, and the range of the repeats."""
    figure, (ax,) = new_figure(panel=(7.5, 4.6))
    rates = _rates(figures)
    entrants = sorted(rates[WTA], key=lambda entrant: np.median(rates[WTA][entrant]))
    for k, (name, colour, marker) in enumerate(zip(WORKLOADS, COLOURS, "osD^", strict=False)):
        rows = [row for row, entrant in enumerate(entrants) if entrant in rates[name]]
        low, middle, high = np.percentile([rates[name][entrants[r]] for r in rows], [0, 50, 100], 1)
        heights = np.add(rows, 0.27 - 0.18 * k)
        ax.hlines(heights, low, high, colour, linewidth=1)
        ax.plot(middle, heights, marker, color=colour, markersize=5, label=name)
    ax.set_yticks(range(len(entrants)), entrants)
    ax.set_yticks(np.arange(len(entrants) - 1) + 0.5, minor=True)
    ax.tick_params(axis="y", which="both", length=0)
    ax.set_ylim(-0.5, len(entrants) - 0.5)
    ax.set(xscale="log", xlabel="ticks per CPU second (median and range)")
    ax.set_title(figures["processor"], fontsize=10)
    ax.grid(axis="x", color=GREY, alpha=0.2)
    ax.grid(axis="y", which="minor", color=GREY, alpha=0.2)
    ax.legend(loc="lower right")
    save_figure(figure, path)


def _rates(figures: Figures) -> dict[str, Rates]:
    return {
        name: rates | figures["rtl"].get(name, {}).get("rates", {})
        for name, rates in figures["model"].items()
    }


def _median_millions(rates: list[float] | None) -> float | None:
    return None if rates is None else float(np.median(rates)) / 1e6


def _scaling_row(row: Figures) -> list[str]:
    return [
        row["workload"] + (", with an event file" if row["event_file"] else ""),
        *(f"{row[key]:,}" for key in ("units", "ticks")),
        *(f"{row[key]:.2f}" for key in ("load_seconds", "seconds")),
        _short(row["peak_mb"]),
    ]


def _short(number: float | None) -> str:
    if number is None:
        return "-"
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def _table(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(heading, *rows, strict=True)]
    lines = [heading, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
