"""Models and examples."""

from datetime import datetime
from typing import Any, Literal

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


class ColumnQuery(Part):
    column: str | None = Field(
        default=None,
        max_length=1000,
        description="Its header, or `sheet!header`. A table of one column needs none.",
    )
    filename: str = Field(default="", max_length=1000, description="The name for messages.")
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None


class Column(BaseModel):
    values: list[int | float]
    warnings: list[str]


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
    initial: Name | dict[str, float] | None = Field(
        default=None,
        description="A state, or the chance of starting in each. By default the first one listed.",
    )
    transitions: list[Transition] = Field(min_length=1)
    rewards: list[Reward] = Field(default=[])
    labels: dict[str, list[Name]] = Field(default={}, description="The states with each label.")
    measures: dict[str, list[Reward]] = Field(default={}, description="Further named rewards.")
    discount: float | None = Field(default=None, description="A solve's, unless it gives one.")
    horizon: int | None = Field(default=None, description="A solve's, unless it gives one.")
    terminal_reward: dict[str, float] | None = None
    criterion: Literal["average", "total"] | None = None


class RuleDocument(BaseModel):
    """A rule model: variables, and expressions that say how one step works."""

    model_config = ConfigDict(extra="allow")

    state: dict[str, Any] = Field(description="Each state variable's range.")


class Structure(BaseModel):
    model_config = ConfigDict(extra="allow")

    class_: Literal["communicating", "weakly_communicating", "multichain"] = Field(alias="class")
    end_components: int
    transient_states: int


class Carried(BaseModel):
    criterion: Literal["average", "discounted", "finite", "total"] = "average"
    discount: float | None = None
    horizon: int | None = None


class _Described(BaseModel):
    id: str = Field(description="A hash of the content: the same model gets the same id.")
    name: str
    format: str
    objective: Objective
    time: Time
    initial: str = Field(description="With several `starts`, the first of them.")
    starts: int = Field(default=1, description="The number of states in which it may start.")
    labels: list[str] = Field(default=[], description="The first 100. Each may be a `target`.")
    measures: list[str] = Field(default=[], description="The names of its further rewards.")
    carries: Carried = Field(
        default=Carried(), description="What a solve asks of it, unless told otherwise."
    )
    warnings: list[str]
    created: datetime


class ModelInfo(_Described):
    states: int
    pairs: int = Field(description="State-action pairs.")
    transitions: int
    structure: Structure


class Variable(BaseModel):
    """It has either a range, with both ends included, or listed values."""

    name: str
    least: int | None = None
    most: int | None = None
    values: list[str | bool | int | float] | None = None


class Variables(BaseModel):
    state: list[Variable]
    action: list[Variable]


class RuleModelInfo(_Described):
    """A rule model, or one in the PRISM language."""

    variables: Variables
    constants: dict[str, Any] = Field(description="The values in force.")
    faults: list[dict[str, Any]] = Field(
        default=[],
        description="The faults of a step that only some questions take. They refuse any job whose "
        "horizon or target does not come first.",
    )
    states: int | None = Field(description="Null if they take long to count: a job then does.")
    pairs: int | None = Field(description="State-action pairs.")
    transitions: int | None
    structure: Structure | None = Field(
        description="Null unless the model is small enough to list."
    )


class ModelSource(BaseModel):
    language: Literal["toml", "json", "prism"]
    text: str
    options: dict[str, Any] = Field(description="The reading options that were given with it.")


def model_info(stored: StoredModel) -> ModelInfo | RuleModelInfo:
    shape = RuleModelInfo if "variables" in stored.description else ModelInfo
    return shape.model_validate(stored.description | {"id": stored.id, "created": stored.created})


class ModelPage(Page):
    items: list[ModelInfo | RuleModelInfo]


class ExampleInfo(BaseModel):
    name: str
    title: str
    description: str


class ExampleList(BaseModel):
    items: list[ExampleInfo]
