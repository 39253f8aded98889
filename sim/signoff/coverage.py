"""Line, toggle and functional coverage of the regression, under Verilator."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from ...model.errors import ToolError
from ...model.output import write_text
from ...rtl.config import SMALL
from ...tb.regression import CASES, Case, run_case
from ...tb.regression.rig import Rig
from ..backends.cocotb_link import CocotbLink
from ..design import bench_source, chip_source, harnessed_chip
from ..progress import progress
from .report import Report
from .rigged import rigged_source

BARS = {"lines": 0.95, "toggles": 0.90, "bins": 1.0}

_DUMMY_BRANCH = re.compile(r"if \(\\\$auto\$verilog_backend\S* \) begin end")
_CONSTANT_OR_ZERO = re.compile(r"assign \\\$(\d+)  = \S+ +\? \d+'([hd])(\w+) : \d+'[hd]0+;")

_KINDS = {"v_line": "lines", "v_branch": "lines", "v_toggle": "toggles", "v_user": "bins"}


@dataclass(frozen=True)
class Point:
    """A block or branch, one direction of one bit, or a bin."""

    kind: str
    file: str
    line: int
    module: str
    name: str
    hits: int


def read_points(text: str) -> Iterator[Point]:
    """The points in a coverage.dat of Verilator's."""
    for keys, hits in re.findall(r"(?m)^C '(.*)' (\d+)$", text):
        given = dict(pair.split("\x02") for pair in keys.split("\x01")[1:])
        page, _, module = given["page"].partition("/")
        if page in _KINDS:
            yield Point(_KINDS[page], given["f"], int(given["l"]), module, given["o"], int(hits))


def coverage(folder: Path, cases: tuple[Case, ...] = CASES) -> Report:
    """Run `cases` on the small chip, and leave its Verilog and coverage.dat in `folder`."""
    chip, data = chip_source(SMALL), (folder / "coverage.dat").absolute()
    write_text(folder / "quasichip.v", chip)
    data.unlink(missing_ok=True)
    design = harnessed_chip(SMALL, rigged_source(SMALL, chip))
    design = replace(
        design, sources={**design.sources, "bins.v": bench_source("regression/bins.v")}
    )
    # Verilator skips what is wider than its limit, which is to say RAMs but no vector of ours.
    widest = max(256, *(int(top) + 1 for top in re.findall(r"\[(\d+):0\] \S+ ?;", chip)))
    kinds = [f"--coverage-{kind}" for kind in ("line", "toggle", "user", "underscore")]
    link = CocotbLink(
        "verilator",
        design,
        flags=[*kinds, "--coverage-max-width", str(widest)],
        # A start from random bits would count as toggling.
        arguments=["+verilator+rand+reset+0", f"+verilator+coverage+file+{data}"],
    )
    with closing(link), progress("Cases", len(cases)) as advance:
        rig = Rig(link, SMALL)
        for case in cases:
            run_case(rig, case)
            advance(1)
    if not data.exists():
        raise ToolError(f"Verilator did not write {data}")
    return judge(list(read_points(data.read_text())), chip.splitlines())


def _constant_bits(source: list[str]) -> Iterator[tuple[str, str]]:
    """The module, and Verilator's name, of each bit that is 0 in an `x ? constant : 0`."""
    module = ""
    for line in source:
        if header := re.match(r"module \\?([\w.]+)", line):
            module = header[1]
        elif choice := _CONSTANT_OR_ZERO.search(line):
            wire, base, digits = choice.groups()
            number = int(digits, 16 if base == "h" else 10)
            yield from ((module, f"__024{wire}[{k}]") for k in range(32) if not number >> k & 1)


def judge(points: list[Point], source: list[str]) -> Report:
    """Hold the bins, and the points that lie in the chip's `source`, to the bars."""
    counted: dict[str, list[Point]] = {kind: [] for kind in BARS}
    waived: Counter[str] = Counter()
    constant = set(_constant_bits(source))
    for point in points:
        if point.kind == "bins":
            counted["bins"].append(point)
        elif point.file == "quasichip.v" and point.line <= len(source):
            if _DUMMY_BRANCH.search(source[point.line - 1]):
                waived["on a branch that Yosys adds, on a register that is always 0"] += 1
            elif not point.hits and (point.module, point.name.partition(":")[0]) in constant:
                waived["on bits that are 0 in both arms of `x ? constant : 0`"] += 1
            else:
                counted[point.kind].append(point)

    lines, shares, missed = [], {}, {}
    for kind, bar in BARS.items():
        missed[kind] = [point for point in counted[kind] if not point.hits]
        total = len(counted[kind])
        hit = total - len(missed[kind])
        shares[kind] = hit / max(1, total)
        lines.append(f"{kind:<8}{shares[kind]:7.1%}  {hit} of {total} (the bar is {bar:.0%})")
    lines += [f"waived: {count} points {reason}" for reason, count in waived.items()]
    lines += [f"missed bin: {point.name}" for point in missed["bins"]]
    still = Counter(f"{p.module} {re.split(r'[:[]', p.name)[0]}" for p in missed["toggles"])
    data = {
        **shares,
        "bin_hits": {point.name: point.hits for point in counted["bins"]},
        "missed_lines": sorted({point.line for point in missed["lines"]}),
        "missed_toggles": dict(still.most_common()),
    }
    return Report(all(shares[kind] >= bar for kind, bar in BARS.items()), lines, data)
