"""Draw the first ticks in a waveform of the chip, for those who have no viewer at hand.

python examples/draw_waves.py build/three.vcd build/waves.png
"""

import argparse
from itertools import groupby
from pathlib import Path

from matplotlib.figure import Figure

SIGNALS = (
    "gate/ticked",
    "router/lookup_valid",
    "router/lookup_owner_unit",
    "router/word_valid",
    "emitter/o_valid",
    "emitter/o_owner_unit",
    "emitter/o_output_port",
    "array/lane0/step",
    "array/lane0/low",
)
CYCLES = 22


def read_cycles(path: Path) -> list[dict[str, int | str]]:
    """The value of each of `SIGNALS` in the middle of each clock cycle."""
    scope, codes, now, cycles = [], {}, {}, []
    with path.open(errors="replace") as file:
        for line in file:
            match line.split():
                case ["$scope", _, name, *_]:
                    scope.append(name)
                case ["$upscope", *_]:
                    scope.pop()
                case ["$var", _, _, code, name, *_]:
                    codes["/".join([*scope, name.lstrip("\\")]).partition("/core/")[2]] = code
                case [bits, code] if bits[0] == "b":
                    now[code] = int(bits[1:], 2) if bits[1:].isdigit() else "x"
                case [change] if change[0] in "01xz":
                    now[change[1:]] = int(change[0]) if change[0].isdigit() else "x"
                    if change == f"0{codes.get('gate/core_clk')}":
                        cycles.append({name: now.get(codes.get(name), "x") for name in SIGNALS})
    return cycles


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("vcd", type=Path)
    parser.add_argument("png", type=Path)
    args = parser.parse_args()
    if not args.vcd.is_file():
        parser.error(f"there is no file {args.vcd}")
    cycles = read_cycles(args.vcd)
    # Until reset has been through, a signal may have any value.
    ticked = [k for k, cycle in enumerate(cycles) if k > 4 and cycle[SIGNALS[0]] == 1]
    if not ticked:
        parser.error(f"{args.vcd} shows no tick of a chip")
    cycles = cycles[ticked[0] - 1 :][:CYCLES]

    figure = Figure(figsize=(9, 3.8), dpi=110, layout="constrained")
    ax = figure.subplots()
    for row, name in enumerate(SIGNALS):
        values = [cycle[name] for cycle in cycles]
        if name.endswith(("valid", "ticked", "step")):
            ax.stairs([row + 0.3 - 0.6 * (value == 1) for value in values], baseline=None, ec="C0")
            continue
        start = 0
        for value, run in groupby(values):
            length = len(list(run))
            ax.barh(row, length - 0.1, 0.6, start + 0.05, color="0.9")
            ax.text(start + length / 2, row, str(value), ha="center", va="center_baseline")
            start += length
    ax.set_yticks(range(len(SIGNALS)), SIGNALS, family="monospace")
    ax.set(xlabel="clock cycle", xticks=range(0, CYCLES + 1, 2), ylim=(len(SIGNALS) - 0.4, -0.6))
    ax.set_xlim(0, len(cycles))
    figure.savefig(args.png)
    print(f"Wrote {args.png}")


if __name__ == "__main__":
    main()
