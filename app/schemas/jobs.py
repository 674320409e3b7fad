"""Submitting and following jobs."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictStr

from app.schemas.models import ModelDocument, Page, Paging
from core.errors import Fault
from core.kinds.analysis.options import (
    ChainOptions,
    PassageOptions,
    SensitivityOptions,
    SteadyStateOptions,
)
from core.kinds.options import SolveOptions
from workers.store.records import Job, State

KindName = Literal["solve", "chain", "passage", "sensitivity", "steady_state"]
SolveOutcome = Literal["optimal", "epsilon_optimal", "limit_reached", "stopped", "precision_limit"]


class Subject(BaseModel):
    """The model of a job."""

    model: ModelDocument | None = Field(default=None, description="The model itself.")
    model_id: StrictStr | None = Field(default=None, description="Or the id of an uploaded one.")
    normalize: bool = Field(
        default=False, strict=True, description="Rescale the rows of `model` to sum to 1."
    )


class AnalysisSubject(Subject):
    policy_job: StrictStr | None = Field(
        default=None,
        description="A finished solve whose policy to analyse, in place of `policy`. "
        "The model is then by default that job's.",
    )


class SolveRequest(Subject, SolveOptions):
    """Find a policy whose gain is within epsilon of the best."""


class ChainRequest(AnalysisSubject, ChainOptions):
    """Bound the gain, and the time and reward until a target."""

    kind: Literal["chain"]


class PassageRequest(AnalysisSubject, PassageOptions):
    """Estimate the mean and the tail of a passage time."""

    kind: Literal["passage"]


class SensitivityRequest(AnalysisSubject, SensitivityOptions):
    """Find how the gain changes with each parameter."""

    kind: Literal["sensitivity"]


class SteadyStateRequest(AnalysisSubject, SteadyStateOptions):
    """Estimate the gain from one path, with a finite-sample guarantee."""

    kind: Literal["steady_state"]


REQUESTS: dict[str, type[Subject]] = {
    "solve": SolveRequest,
    "chain": ChainRequest,
    "passage": PassageRequest,
    "sensitivity": SensitivityRequest,
    "steady_state": SteadyStateRequest,
}


class Samples(BaseModel):
    cycles: int
    transitions: int


class Progress(BaseModel):
    """Each kind adds figures of its own. An unknown or infinite bound is null."""

    model_config = ConfigDict(extra="allow")

    lower: float | None
    upper: float | None
    gap: float | None
    seconds: float = Field(description="Running time. Time in the queue is not counted.")
    rounds: int
    cycles: int
    transitions: int
    simulators: dict[str, Samples] = Field(
        description="By worker. `collector` holds the samples that no simulator delivered."
    )


class JobError(BaseModel):
    detail: str
    faults: list[Fault] = []


class JobInfo(BaseModel):
    id: str
    kind: KindName
    state: State
    outcome: Literal[SolveOutcome, "completed"] | None = Field(description="Once it is finished.")
    model_id: str
    model_name: str
    policy_job: str | None
    options: dict[str, Any] = Field(description="The options in force, with defaults filled in.")
    options_omitted: list[str] = Field(description="Options in force that are too long to repeat.")
    created: datetime
    started: datetime | None
    finished: datetime | None
    stop_requested: bool
    has_result: bool = Field(description="Whether there is a result, or a best so far.")
    progress: Progress | None
    error: JobError | None = Field(description="Why it failed.")
    worker: str | None = Field(description="The collector that is running it.")
    crashes: int = Field(description="How many workers have died under it.")

    @classmethod
    def of(cls, job: Job) -> "JobInfo":
        return cls.model_validate(vars(job) | {"has_result": "result" in job.blobs})


class JobQuery(Paging):
    state: State | None = None


class JobPage(Page):
    items: list[JobInfo]
