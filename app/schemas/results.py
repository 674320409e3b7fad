"""The views of a result. The results themselves are declared by their kinds."""

from functools import reduce
from operator import or_
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from app.schemas.jobs import RESULTS, KindName
from app.schemas.models import Page, Paging, Variables
from core.kinds.results import Bounds
from core.kinds.solve.results import Value


class Summary(BaseModel):
    """A result without its maps by state."""

    model_config = ConfigDict(extra="allow")

    kind: KindName
    outcome: str
    seed: int
    work: dict[str, int | float]
    warnings: list[str]


class UnexploredResult(Summary):
    """Of a job that has yet to explore its model, or that ended before it had."""

    objective: Literal["max", "min"]
    states_found: int
    gain: Bounds
    value: Bounds
    gap: None
    policy: None
    bias: None


Result = reduce(or_, (*RESULTS, UnexploredResult))


class TableQuery(Paging):
    search: str = Field(
        default="",
        max_length=1000,
        description="Keep the states whose name, or whose chosen action, holds this text. Above "
        "2,000,000 states, give a state's whole name or a condition on the variables.",
    )
    state: str | None = Field(default=None, description="Look up the state with this name.")
    step: int = Field(default=0, ge=0, description="Under `finite`: the step, from 0.")


class PhiQuery(Paging):
    state: str | None = Field(default=None, description="Keep only this state's actions.")


class Phi(BaseModel):
    """How much worse than the policy's action this one is. An infinite bound is null."""

    action: str
    lower: float | None
    estimate: float | None
    upper: float | None


class PhiRow(Phi):
    state: str
    chosen: bool = Field(description="Whether this is the policy's action.")


class PhiPage(Page):
    items: list[PhiRow]


class PolicyRow(BaseModel):
    state: str
    action: str
    bias: float | None
    runner_up: Phi | None = Field(description="The other action with the least estimate of phi.")
    gain: Bounds | None = Field(description="Where the result has `gain_by_state`.")
    value: Value | None = Field(
        default=None, description="Where the result has `value_by_state`, at step 0."
    )
    mixed: dict[str, float] | None = Field(
        default=None, description="The chance of each action, where the state randomises."
    )


class PolicyPage(Page):
    items: list[PolicyRow]


class LineMap(BaseModel):
    """Action against state. Point k shows `states[k]`, at `positions[k]`."""

    layout: Literal["line"] = "line"
    thinned: bool = Field(description="Whether states are left out.")
    actions: list[str]
    positions: list[int] = Field(description="The states' names if all are whole numbers.")
    states: list[str]
    choices: list[int] = Field(description="Indices into `actions`.")


class GridMap(BaseModel):
    """For states named as pairs: `cells[j][i]` shows the state (`x[i]`, `y[j]`)."""

    layout: Literal["grid"] = "grid"
    thinned: bool = Field(description="Whether a cell stands for a block of states.")
    actions: list[str]
    x: list[int]
    y: list[int]
    cells: list[list[int | None]] = Field(description="Indices into `actions`; null if no state.")


class MapQuery(BaseModel):
    """`x`, `y`, `at` and `action` are for a model with variables, and imply `sliced`."""

    sliced: bool = Field(
        default=False,
        description="Give a slice if the model has variables, as above 2,000,000 states.",
    )
    x: str | None = Field(
        default=None,
        description="The state variable across. By default `x` and `y` are the two widest.",
    )
    y: str | None = Field(default=None, description="The one upward. `x` alone gives a line.")
    at: str | None = Field(
        default=None,
        description="Values for the other variables, as a state's name. By default the initial.",
    )
    action: str | None = Field(default=None, description="Show only this action variable.")
    step: int = Field(default=0, ge=0, description="Under `finite`: the step, from 0.")


class SliceMap(BaseModel):
    """The policy over one or two state variables, with the others as they are in `at`."""

    layout: Literal["slice"] = "slice"
    variables: Variables
    x: str
    y: str | None
    at: str
    picture: LineMap | GridMap | None = Field(
        description="Null if no state lies in the slice. A line's `states` are values of `x`. On "
        "a grid, a variable with listed values is given by their positions."
    )


class DifferenceQuery(Paging):
    other: str = Field(description="The second job's id.")


class Choice(BaseModel):
    action: str
    mixed: dict[str, float] | None = Field(description="Where the state randomises.")


class Difference(BaseModel):
    state: str
    first: Choice
    second: Choice


class DifferencePage(Page):
    items: list[Difference]
    shared: int = Field(description="The number of states that both models have.")
    only_first: int
    only_second: int
