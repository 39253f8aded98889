"""What each part of the sign-off hands back."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from quasichip.support.output import write_text
from quasichip.support.results import save_json


@dataclass(frozen=True)
class Report:
    """`lines` are for people; `data` holds the same findings for programs."""

    passed: bool
    lines: list[str]
    data: Mapping[str, object]

    @classmethod
    def of_all(cls, reports: Mapping[str, Self], **data: object) -> Self:
        """One report of several subjects, which passes if each does."""
        lines = [
            line
            for name, report in reports.items()
            for line in (
                f"{name}: {'pass' if report.passed else 'FAIL'}",
                *(f"  {text}" for text in report.lines),
            )
        ]
        each = {name: {"passed": r.passed, **r.data} for name, r in reports.items()}
        return cls(all(r.passed for r in reports.values()), lines, {**data, "subjects": each})

    def __str__(self) -> str:
        return "\n".join([*self.lines, "PASS" if self.passed else "FAIL"])

    def save(self, folder: Path) -> None:
        """Write report.txt and report.json."""
        write_text(folder / "report.txt", f"{self}\n")
        save_json(folder / "report.json", {"passed": self.passed, **self.data})
