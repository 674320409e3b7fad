"""Submitting and reading sweeps."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field, create_model

from app.schemas.jobs import REQUESTS
from app.schemas.models import Page
from core.kinds.analysis.schema import Estimate
from core.kinds.solve.results import Value
from core.numerics.arrays import Json
from core.sweeps.grid import SWEPT_KINDS, Constants, Grid, Vary
from core.sweeps.table import failure
from workers.store.records import Job, State, Sweep

SWEEP_REQUESTS: dict[str, type[BaseModel]] = {
    kind: create_model(
        f"{kind.title()}SweepRequest",
        __base__=REQUESTS[kind],
        __doc__=f"A job of the kind `{kind}` for each combination of the values in `vary`.",
        vary=(Vary, ...),
    )
    for kind in SWEPT_KINDS
}


class SweepRow(BaseModel):
    """Its figures are those of its job's result, once that has ended."""

    constants: Constants
    job_id: str | None = Field(default=None, description="Absent if the row was refused.")
    state: State
    outcome: str | None = Field(description="The job's outcome, or `failed`. Null until it ends.")
    gain: Value | Estimate | None = None
    value: Value | Estimate | None = None
    gap: float | None = None
    optimum: Value | None = None
    shortfall: Value | None = None
    against: Estimate | None = None
    difference: Estimate | None = None
    measures: dict[str, Value | Estimate]
    warnings: list[str]
    error: str | None = Field(default=None, description="Why it failed.")


class SweepSummary(BaseModel):
    id: str
    kind: Literal["solve", "evaluate", "simulate"]
    state: Literal["queued", "running", "finished"] = Field(
        description="It is finished when every row has ended, also if some have failed."
    )
    model_id: str | None = Field(description="Null for a model that came with the request.")
    model_name: str
    objective: Literal["max", "min"]
    vary: Grid
    options: dict[str, Any] = Field(
        description="Those that were given and are short, and the seed."
    )
    created: datetime
    total: int = Field(description="The number of rows.")
    ended: int = Field(description="The rows that have finished or failed.")
    failed: int


class SweepInfo(SweepSummary):
    rows: list[SweepRow] = Field(description="The last name of `vary` varies fastest.")


class SweepPage(Page):
    items: list[SweepSummary]


def described(sweep: Sweep, jobs: dict[str, Job]) -> Json:
    rows = [_row(each, jobs.get(each.get("job_id", ""))) for each in sweep.rows]
    states = [row["state"] for row in rows]
    ended = states.count("finished") + states.count("failed")
    waiting = all(job.started is None for job in jobs.values())
    state = "finished" if ended == len(rows) else "queued" if waiting else "running"
    counts = {"total": len(rows), "ended": ended, "failed": states.count("failed")}
    return vars(sweep) | counts | {"state": state, "rows": rows}


def _row(stored: Json, job: Job | None) -> Json:
    if job is None:
        return stored | {"state": "failed"} | failure(stored.get("error", "Its job was deleted."))
    if job.error is not None:
        return stored | {"state": "failed"} | failure(job.error["detail"])
    figures = job.figures or {"measures": {}, "warnings": []}
    return stored | {"state": job.state, "outcome": job.outcome} | figures
