"""What the results of all kinds share, and how they are shown."""

from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any, Literal

from pydantic import ConfigDict

from gainbound import summaries, text
from gainbound.notebook import markup, plots, tables
from gainbound.results.parts import Record, Work

_SHORT_OUTCOMES = {
    "limit_reached": "it reached a limit",
    "stopped": "it was stopped",
    "precision_limit": "float64 cannot certify it",
    "running": "it is still running",
}


class Result(Record):
    """What the results of all kinds share. A field that has no type here is kept as plain JSON."""

    model_config = ConfigDict(extra="allow")

    job_id: str
    model_id: str
    kind: str
    outcome: str
    objective: Literal["max", "min"]
    seed: int
    work: Work
    warnings: list[str]
    variables: dict[str, list[dict[str, Any]]] | None = None
    """Those of the `state` and of the `action`, for a model that has any."""
    _arrays: Callable[[], Mapping[str, Any]] | None = None
    """Fetches what is by state, where that is too large for JSON."""

    @property
    def solved(self) -> bool:
        """Whether the job reached the accuracy that was asked for."""
        return self.outcome in summaries.COMPLETE

    @property
    def verdict(self) -> str:
        """The outcome in one sentence."""
        if self.solved:
            return f"Finished as {self.outcome} in {self.work.seconds:.3g} s."
        if self.outcome == "infeasible":
            return "No policy meets the constraints, and that is proved."
        why = _SHORT_OUTCOMES.get(self.outcome, self.outcome)
        return f"Job {self.job_id} is SHORT of the accuracy asked for: {why} ({self.outcome})."

    def to_frame(self) -> Any:
        """A pandas frame with a row for each state: its variables, its action and its figures."""
        return tables.by_state(self).frame

    def plot(
        self,
        x: str | None = None,
        y: str | None = None,
        *,
        action: str | None = None,
        at: Mapping[str, Any] | None = None,
        ax: Any = None,
        **fixed: Any,
    ) -> Any:
        """Draw the policy over one or two state variables, and return matplotlib's axes.

        Keywords, or the dict `at`, fix the other variables. `action` picks one action variable.
        """
        return plots.plot_policy(tables.by_state(self), (x, y), {**(at or {}), **fixed}, action, ax)

    def _repr_html_(self) -> str:
        document = self.model_dump(exclude={"job_id", "model_id"})
        facts, found = summaries.overview(document)
        shown = (markup.table(each.header, [*islice(each.rows, 10)], each.total) for each in found)
        heading = f"{self.verdict} {summaries.guarantee(document)}"
        return markup.page(heading, [markup.facts(facts), *shown], self.warnings)

    def __repr__(self) -> str:
        document = self.model_dump(exclude={"job_id", "model_id"})
        lines = [
            f"{type(self).__name__}: {self.verdict} {summaries.guarantee(document)}",
            *summaries.details(document, most_rows=10, longest=60),
            *(f"Warning: {text.printable(warning)}" for warning in self.warnings),
        ]
        return "\n  ".join(filter(None, lines))

    def __str__(self) -> str:
        return repr(self)


class Analysis(Result):
    guarantee: Literal["always", "asymptotic", "finite_sample", "none"]
