"""The result of a simulation."""

from typing import Any

from gainbound.notebook import optional
from gainbound.results.parts import Estimate, Record, TimeAtTop
from gainbound.results.result import Analysis


class Trace(Record):
    """The first paths, with one row for each step."""

    columns: list[str]
    rows: list[list[Any]]


class Simulation(Analysis):
    """Estimates of what a policy earns: `gain` under `average`, else `value`. They are not
    bounds."""

    confidence: float
    criterion: str | None = None
    discount: float | None = None
    horizon: int | None = None
    terminal_reward: dict[str, float] | str | None = None
    target: str | int | list[str | int] | None = None
    avoid: str | int | list[str | int] | None = None
    per: str | None = None
    gain: Estimate | None = None
    value: Estimate | None = None
    measures: dict[str, Estimate]
    against: Estimate | None = None
    difference: Estimate | None = None
    """The first policy's figure less that of `against`."""
    paths: int
    standard_deviation: float | None = None
    quantiles: dict[str, float | None] | None = None
    """Those of one path's sum, where paths end."""
    time_at_top: TimeAtTop | None = None
    trace: Trace

    def to_frame(self) -> Any:
        """A pandas frame of the kept paths, with one row for each step."""
        return optional("pandas").DataFrame(self.trace.rows, columns=self.trace.columns)
