"""What the suites measured: a row for each case and repeat."""

import json
import statistics
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

VERSION = 1

Label = str | int | float
Case = dict[str, Label]
Figures = dict[str, float]


@dataclass
class Row:
    suite: str
    case: Case
    figures: Figures


@dataclass
class Spread:
    """One figure over the repeats of a case."""

    median: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Sequence[float]) -> Self:
        return cls(statistics.median(values), min(values), max(values))

    def __str__(self) -> str:
        text = number(self.median)
        return (
            text
            if number(self.low) == number(self.high)
            else f"{text} ({number(self.low)}–{number(self.high)})"
        )


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def percentile(ordered: Sequence[float], share: float) -> float:
    return ordered[min(len(ordered) - 1, int(share * len(ordered)))]


@dataclass
class Results:
    machine: str = ""
    runs: dict[str, str] = field(default_factory=dict)  # for each suite: when, at which commit, and how long
    rows: list[Row] = field(default_factory=list)

    @classmethod
    def load(cls, path: Path) -> Self:
        saved = json.loads(path.read_text())
        return cls(saved["machine"], saved["runs"], [Row(**row) for row in saved["rows"]])

    def save(self, path: Path) -> None:
        path.write_text(json.dumps({"version": VERSION, **asdict(self)}, indent=1) + "\n")

    def select(self, suite: str, **case: Label) -> list[Row]:
        return [row for row in self.rows if row.suite == suite and case.items() <= row.case.items()]

    def values(self, suite: str, figure: str, **case: Label) -> list[float]:
        """One for each repeat, in the order in which they ran."""
        return [row.figures[figure] for row in self.select(suite, **case) if figure in row.figures]

    def spread(self, suite: str, figure: str, **case: Label) -> Spread | None:
        values = self.values(suite, figure, **case)
        return Spread.of(values) if values else None

    def labels(self, suite: str, name: str, **case: Label) -> list[Label]:
        """The values that a label takes, in the order in which they ran."""
        return list(dict.fromkeys(row.case[name] for row in self.select(suite, **case) if name in row.case))
