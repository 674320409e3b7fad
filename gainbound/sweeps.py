"""The table that a sweep gives."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from gainbound import summaries, text
from gainbound.errors import ConflictError
from gainbound.notebook import markup, plots, tables
from gainbound.results import Bounds, Estimate, Record, Upper

Figure = Annotated[Estimate | Bounds, Field(union_mode="left_to_right")]
"""A sweep of simulations has estimates, and any other has bounds."""
_FIGURES = ("gain", "value", "optimum", "shortfall", "against", "difference")


class SweepRow(Record):
    constants: dict[str, int | float]
    outcome: str | None
    """That of its job, or `failed`. None until it has ended."""
    job_id: str | None = None
    gain: Figure | None = None
    value: Figure | None = None
    gap: Upper | None = None
    optimum: Bounds | None = None
    shortfall: Bounds | None = None
    against: Estimate | None = None
    difference: Estimate | None = None
    measures: dict[str, Figure]
    warnings: list[str]
    error: str | None = None

    @property
    def solved(self) -> bool:
        return self.outcome in summaries.COMPLETE

    @property
    def label(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.constants.items())

    @property
    def figures(self) -> dict[str, Bounds | Estimate]:
        """Every interval by name. A measure that is named like another figure is marked."""
        own = {name: getattr(self, name) for name in _FIGURES}
        taken = {*own, *self.constants}
        return {name: each for name, each in own.items() if each} | {
            f"measure {name}" if name in taken else name: each
            for name, each in self.measures.items()
        }


class SweepResult(Record):
    """Its rows can be counted, indexed and looped over."""

    id: str | None = None
    kind: str
    objective: Literal["max", "min"]
    vary: dict[str, list[int | float]]
    rows: list[SweepRow]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> SweepRow:
        return self.rows[index]

    def __iter__(self) -> Iterator[SweepRow]:  # type: ignore[override]
        return iter(self.rows)

    @property
    def solved(self) -> bool:
        """Whether every row reached the accuracy that was asked for."""
        return all(row.solved for row in self.rows)

    @property
    def best(self) -> SweepRow:
        """The row whose gain or value is best at its worst end, or whose estimate is best."""
        found = [(bounds, row) for row in self.rows if (bounds := row.gain or row.value)]
        if not found:
            raise ConflictError("No row of this sweep has a result.")
        if self.kind == "simulate":
            sign = -1 if self.objective == "min" else 1
            known = [each for each in found if each[0].upper < math.inf] or found
            return max(known, key=lambda each: sign * float(each[0]))[1]
        if self.objective == "min":
            return min(found, key=lambda each: each[0].upper)[1]
        return max(found, key=lambda each: each[0].lower)[1]

    @property
    def figure_names(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row.figures))

    @property
    def warnings(self) -> list[str]:
        """What the rows have to say, each thing once."""
        said: dict[str, list[str]] = {}
        for row in self.rows:
            for message in [row.error] if row.error else row.warnings:
                said.setdefault(message, []).append(row.label)
        return [f"{_which(rows, len(self))}: {message}" for message, rows in said.items()]

    @property
    def _guarantee(self) -> str:
        if self.kind == "simulate":
            return "These are estimates with confidence intervals, not bounds."
        return "The intervals always hold."

    def title(self, figure: str) -> str:
        return "average cost" if (figure, self.objective) == ("gain", "min") else figure

    def cells(self) -> list[list[str]]:
        """The table as text, under its header."""
        names = self.figure_names
        table = [[*self.vary, *map(self.title, names), "outcome"]]
        for row in self.rows:
            figures = (str(row.figures.get(name, "-")) for name in names)
            table.append([*map(str, row.constants.values()), *figures, row.outcome or "-"])
        return table

    def lines(self) -> list[str]:
        lines = text.table(self.cells())
        if self.kind == "simulate" and self.figure_names:
            lines += ["", text.printable(f"Best estimate: {self.best.label}"), self._guarantee]
        if self.kind == "evaluate" and self.figure_names:
            lines += ["", text.printable(f"Best: {self.best.label}")]
        return lines

    def to_frame(self) -> Any:
        """A pandas frame: the constants, and each figure's middle, `_lower` and `_upper`."""
        return tables.sweep_frame(self)

    def plot(self, x: str | None = None, y: str | None = None, *, ax: Any = None) -> Any:
        """Draw the figure or measure `y` against the name `x`, and return matplotlib's axes."""
        return plots.plot_sweep(self, x, y, ax)

    def _repr_html_(self) -> str:
        header, *rows = self.cells()
        heading = f"A sweep of {len(self):,} rows. {self._guarantee}"
        return markup.page(heading, [markup.table(header, rows[:60], len(rows))], self.warnings)

    def __repr__(self) -> str:
        warnings = (f"Warning: {text.printable(each)}" for each in self.warnings)
        head = f"SweepResult: {len(self):,} rows. {self._guarantee}"
        return "\n  ".join(filter(None, [head, *self.lines(), *warnings]))

    def __str__(self) -> str:
        return repr(self)


def _which(labels: Sequence[str], total: int) -> str:
    if len(labels) == total > 1:
        return "Every row"
    return labels[0] + (f" and {len(labels) - 1:,} more" if len(labels) > 1 else "")
