"""Models and examples."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from core.formats.options import ReadOptions
from core.kinds.options import Name
from core.kinds.results import Part
from core.model.outline import Objective, Time
from workers.store.records import StoredModel


class Page(BaseModel):
    total: int = Field(description="The number of items on all pages together.")
    offset: int
    limit: int


class Paging(BaseModel):
    offset: int = Field(default=0, ge=0, le=2**40)
    limit: int = Field(default=50, ge=1, le=1000)


class UploadQuery(ReadOptions):
    filename: str = Field(
        default="",
        max_length=1000,
        description="The file's name: a hint at its format, and the name of an unnamed model.",
    )


class Transition(Part):
    state: Name
    action: Name | None = None
    next: Name
    probability: float | None = None
    rate: float | None = Field(default=None, description="In continuous time.")
    reward: float | None = Field(default=None, description="Weighted by the probability.")


class Reward(Part):
    state: Name
    action: Name | None = None
    reward: float | None = None
    duration: float | None = Field(default=None, description="The step's mean time.")


class ModelDocument(Part):
    """A model in JSON. The readers check it, and report all its faults together."""

    name: str | None = None
    objective: Objective = "max"
    initial: Name | None = Field(default=None, description="By default the first state listed.")
    transitions: list[Transition] = Field(min_length=1)
    rewards: list[Reward] = Field(default=[])
    labels: dict[str, list[Name]] = Field(default={}, description="The states with each label.")
    measures: dict[str, list[Reward]] = Field(default={}, description="Further named rewards.")
    discount: float | None = Field(default=None, description="A solve's, unless it gives one.")
    horizon: int | None = Field(default=None, description="A solve's, unless it gives one.")
    terminal_reward: dict[str, float] | None = None
    criterion: Literal["average", "total"] | None = None


class Structure(BaseModel):
    model_config = ConfigDict(extra="allow")

    class_: Literal["communicating", "weakly_communicating", "multichain"] = Field(alias="class")
    end_components: int
    transient_states: int


class Carried(BaseModel):
    criterion: Literal["average", "discounted", "finite", "total"] = "average"
    discount: float | None = None
    horizon: int | None = None


class ModelInfo(BaseModel):
    id: str = Field(description="A hash of the content: the same model gets the same id.")
    name: str
    format: str
    objective: Objective
    time: Time
    initial: str
    states: int
    pairs: int = Field(description="State-action pairs.")
    transitions: int
    labels: list[str] = Field(default=[], description="The first 100. Each may be a `target`.")
    measures: list[str] = Field(default=[], description="The names of its further rewards.")
    carries: Carried = Field(
        default=Carried(), description="What a solve asks of it, unless told otherwise."
    )
    structure: Structure
    warnings: list[str]
    created: datetime

    @classmethod
    def of(cls, stored: StoredModel) -> "ModelInfo":
        return cls.model_validate(stored.description | {"id": stored.id, "created": stored.created})


class ModelPage(Page):
    items: list[ModelInfo]


class ExampleInfo(BaseModel):
    name: str
    title: str
    description: str


class ExampleList(BaseModel):
    items: list[ExampleInfo]
