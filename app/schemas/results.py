"""The result of a solve, and the views of it. Those of the analyses are in core.kinds.analysis."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from app.schemas.jobs import KindName, SolveOutcome
from app.schemas.models import Page, Paging
from core.kinds.analysis.schemas import (
    Bounds,
    ChainResult,
    PassageResult,
    SensitivityResult,
    SteadyStateResult,
)
from core.model.outline import Objective


class SolveWork(BaseModel):
    policies: int
    rounds: int
    cycles: int
    transitions: int
    sweeps: int
    fallbacks: int = Field(description="Policies that were evaluated by solving equations.")
    simulators: int = Field(description="Simulators whose samples were used.")
    seconds: float = Field(description="From the model being in memory to the result.")


class SolveResult(BaseModel):
    """Its bounds hold for every outcome, rounding included."""

    kind: Literal["solve"]
    outcome: Literal[SolveOutcome, "running"]
    method: Literal["simulation", "classic", "linear"]
    objective: Objective
    epsilon: float
    seed: int
    gain: Bounds = Field(
        description="Holds the policy's gain and the optimal gain, from the initial state."
    )
    gap: float | None = Field(description="The most that the policy falls short, from any state.")
    policy: dict[str, str]
    bias: dict[str, float]
    gain_by_state: dict[str, Bounds] | None = Field(
        default=None, description="Given where the optimal gain may depend on the state."
    )
    work: SolveWork
    warnings: list[str]


Result = SolveResult | ChainResult | PassageResult | SensitivityResult | SteadyStateResult


class Summary(BaseModel):
    """A result without its maps by state."""

    model_config = ConfigDict(extra="allow")

    kind: KindName
    outcome: str
    seed: int
    work: dict[str, int | float]
    warnings: list[str]


class TableQuery(Paging):
    search: str = Field(
        default="",
        max_length=1000,
        description="Keep the states whose name, or whose chosen action, holds this text.",
    )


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
