"""The benchmark's figures as tables, which read as Markdown, and as a picture."""

import numpy as np

from quasichip.experiments.wta.network import INPUT_UNITS, PATTERN_UNITS
from quasichip.speed.measuring import Figures, Rates, Table, ratio, short
from quasichip.speed.model_speed import DELIVERY, MODEL, UNSIGNED
from quasichip.speed.peer import BRIAN2
from quasichip.speed.rtl_speed import COCOTB, NATIVE
from quasichip.speed.suite import PARTS
from quasichip.speed.workloads import WORKLOADS, WTA
from quasichip.support.output import PathLike
from quasichip.support.plotting import COLOURS, GREY, new_figure, save_figure

EXPERIMENT_TICKS = 100 * 20_000 * (INPUT_UNITS + PATTERN_UNITS + 1)
"""About how many ticks the paper's 100 patterns of 20,000 rounds take."""


def summary(figures: Figures) -> str:
    """All the tables."""
    rates, rtl = _rates(figures), figures["rtl"]
    ratio_rows = [
        [f"{name} / {other}", *(short(_ratio(rates[load], name, other)) for load in WORKLOADS)]
        for name, other in ((UNSIGNED, DELIVERY), (MODEL, BRIAN2))
        if other in rates[WTA]
    ]
    rate_rows = [
        [entrant, *(short(_median_millions(rates[name].get(entrant))) for name in WORKLOADS)]
        for entrant in rates[WTA]
    ]
    parts: list[object] = [
        f"{figures['processor']}, one core, CPU time, medians of {figures['plan']['repeats']}. "
        "Every result agreed with the golden reference.",
        Table(["Million ticks a second", *WORKLOADS], rate_rows),
        Table(["Ratio of speeds", *WORKLOADS], ratio_rows),
    ]
    if rtl:
        rows = [
            [key.replace("_", " "), *(short(rtl[name][key]) for name in WORKLOADS)]
            for key in ("cycles_per_tick", "deliveries_per_cycle")
        ]
        seconds = EXPERIMENT_TICKS / np.median(rates[WTA][NATIVE])
        parts += [
            Table(["RTL", *WORKLOADS], rows),
            f"At that rate, 100 patterns of 20,000 rounds take {seconds:,.0f} CPU s on native.",
            "When the host stops the chip for each sample of the RBM, native is "
            f"{ratio(figures['rtl_sampling'], NATIVE, COCOTB):.1f} times as fast as cocotb.",
        ]
    heading = ["Model run", "Units", "Ticks", "Load (s)", "Run (s)", "Peak memory (MB)"]
    parts.append(Table(heading, [_scaling_row(row) for row in figures["scaling"]]))
    parts += [part.table(figures[name]) for name, part in PARTS.items()]
    if BRIAN2 not in rates[WTA]:
        parts.append("To measure Brian2 too, give --brian2 a Python that has it.")
    return "\n\n".join(map(str, parts))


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


def _ratio(rates: Rates, name: str, other: str) -> float | None:
    return ratio(rates, name, other) if other in rates else None


def _median_millions(rates: list[float] | None) -> float | None:
    return None if rates is None else float(np.median(rates)) / 1e6


def _scaling_row(row: Figures) -> list[str]:
    return [
        row["workload"] + (", with an event file" if row["event_file"] else ""),
        *(f"{row[key]:,}" for key in ("units", "ticks")),
        *(f"{row[key]:.2f}" for key in ("load_seconds", "seconds")),
        short(row["peak_mb"]),
    ]
