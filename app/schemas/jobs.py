"""Submitting and following jobs."""

from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, cast, get_args

from pydantic import BaseModel, ConfigDict, Field, StrictStr, create_model

from app.schemas.models import ModelDocument, Page, Paging, RuleDocument
from core.errors import Fault
from core.kinds import DEFAULT_KIND, KINDS
from core.kinds.definition import Kind
from workers.store.records import Job, State

RESULTS = tuple(result for kind in KINDS.values() for result in kind.results)
_OUTCOMES = [name for each in RESULTS for name in get_args(each.model_fields["outcome"].annotation)]

if TYPE_CHECKING:
    KindName = str
    Outcome = str
else:
    KindName = Literal[tuple(KINDS)]
    Outcome = Literal[tuple(name for name in _OUTCOMES if name != "running")]


class Subject(BaseModel):
    """The model of a job."""

    model: ModelDocument | RuleDocument | None = Field(
        default=None, description="The model itself."
    )
    model_id: StrictStr | None = Field(default=None, description="Or the id of an uploaded one.")
    normalize: bool = Field(
        default=False, strict=True, description="Rescale the rows of `model` to sum to 1."
    )
    constants: StrictStr | dict[str, Any] | None = Field(
        default=None, description="Values for the constants of `model`, if it is a rule model."
    )


class AnalysisSubject(Subject):
    policy_job: StrictStr | None = Field(
        default=None,
        description="A finished solve whose policy to analyse, in place of `policy`. "
        "The model is then by default that job's.",
    )


def _request(kind: Kind) -> type[Subject]:
    """`x-form` tells the dashboard which options to show first, and their labels."""
    named: Any = {} if kind.name == DEFAULT_KIND else {"kind": Literal[kind.name]}
    request: Any = create_model(
        kind.options.__name__.replace("Options", "Request"),
        __base__=(AnalysisSubject if kind.is_analysis else Subject, kind.options),
        __doc__=kind.options.__doc__,
        __cls_kwargs__={"json_schema_extra": {"x-form": list(map(list, kind.form.items()))}},
        **named,
    )
    return cast(type[Subject], request)


REQUESTS = {name: _request(kind) for name, kind in KINDS.items()}


class Samples(BaseModel):
    cycles: int
    transitions: int
    shards: int = Field(default=0, description="The blocks of states that it has worked through.")
    operation: str | None = Field(
        default=None, description="The job's latest task, if this worker had a part in it."
    )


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
    outcome: Outcome | None = Field(description="Once it is finished.")
    model_id: str
    model_name: str
    policy_job: str | None
    sweep: str | None = Field(default=None, description="The sweep of which it is a row.")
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
    search: str = Field(
        default="",
        max_length=1000,
        description="Keep the jobs that have each of these words in their model's name, kind, "
        "state, outcome, criterion or method, or at the start of their own, their model's or "
        "their sweep's id.",
    )


class JobPage(Page):
    items: list[JobInfo]
