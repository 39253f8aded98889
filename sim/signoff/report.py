"""What each part of the sign-off hands back."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ...model.output import write_text

FORMAT = 1


@dataclass(frozen=True)
class Report:
    """`lines` are for people; `data` holds the same findings for programs."""

    passed: bool
    lines: list[str]
    data: Mapping[str, object]

    def __str__(self) -> str:
        return "\n".join([*self.lines, "PASS" if self.passed else "FAIL"])

    def save(self, folder: Path) -> None:
        """Write report.txt and report.json."""
        write_text(folder / "report.txt", f"{self}\n")
        data = {"format": FORMAT, "passed": self.passed, **self.data}
        write_text(folder / "report.json", json.dumps(data, indent=1) + "\n")
