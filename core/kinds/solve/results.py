"""The shapes of a solve's result."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from core.kinds.options import States
from core.kinds.results import Bounds
from core.kinds.solve.question import Constraint
from core.model.outline import Objective


class Value(Bounds):
    """An interval that always holds, or a value that is proved to be infinite."""

    infinite: bool = False
    negative: bool = Field(default=False, description="Whether an infinite value is −∞.")


class TimeAtTop(BaseModel):
    """An estimate from a short simulation of the policy. It bounds nothing."""

    guarantee: Literal["estimate"]
    steps: int
    shares: dict[str, float] = Field(
        description="The share of time that each state variable spends at the top of its range."
    )


AtTop = Annotated[
    TimeAtTop | None, Field(description="For a rule model: whether it is large enough.")
]
Measures = Annotated[
    dict[str, Value] | None,
    Field(description="Each chosen measure under the returned policy, from the initial state."),
]
Certificate = Annotated[
    dict[str, Any] | None,
    Field(description="What `gainbound verify` needs beside the other fields. It may change."),
]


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
    outcome: Literal[
        "optimal", "epsilon_optimal", "limit_reached", "stopped", "precision_limit", "running"
    ]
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
    measures: Measures = None
    time_at_top: AtTop = None
    certificate: Certificate = None
    work: SolveWork
    warnings: list[str]


class LargeSolveResult(SolveResult):
    """Of a model by rule with over 2,000,000 states. `result.npz` has its arrays by state."""

    policy: None  # type: ignore[assignment]
    bias: None  # type: ignore[assignment]


class _Solved(BaseModel):
    kind: Literal["solve"]
    method: Literal["simulation", "linear"]
    objective: Objective
    epsilon: float
    seed: int
    policy: dict[str, str] | None
    measures: Measures = None
    time_at_top: AtTop = None
    certificate: Certificate = None
    work: SolveWork
    warnings: list[str]


class ValueResult(_Solved):
    """The result under any criterion but `average`. Its bounds hold for every outcome."""

    outcome: Literal["epsilon_optimal", "limit_reached", "stopped", "precision_limit", "running"]
    criterion: Literal["discounted", "finite", "total", "reach", "ratio"]
    discount: float | None = None
    horizon: int | None = None
    terminal_reward: dict[str, float] | str | None = None
    target: States | None = None
    avoid: States | None = None
    per: str | None = None
    value: Value = Field(
        description="Holds the policy's value and the optimal value, from the initial state."
    )
    gap: float | None = Field(description="The most that the policy falls short, from any state.")
    value_by_state: dict[str, Value] | None
    policy_changes: dict[str, dict[str, str]] | None = Field(
        default=None,
        description="Under `finite`, where `policy` is that of step 0: for each later step, the "
        "states whose action changes then.",
    )


class _Constrained(_Solved):
    outcome: Literal[
        "epsilon_optimal", "infeasible", "limit_reached", "stopped", "precision_limit", "running"
    ]
    constraints: dict[str, Constraint]
    gap: float | None = Field(
        description="The most that the policy falls short, from the initial state."
    )
    mixed: dict[str, dict[str, float]] = Field(
        description="The chance of each action, in the states that randomise."
    )
    multipliers: dict[str, float] = Field(
        description="What easing each limit by one unit is worth, at most."
    )


class ConstrainedGainResult(_Constrained):
    """The best gain within limits on measures."""

    gain: Bounds = Field(description="Holds the policy's gain and the constrained optimum.")
    bias: dict[str, float] | None
    gain_by_state: dict[str, Bounds] | None = Field(
        default=None, description="The policy's own gain, where it may depend on the state."
    )


class ConstrainedValueResult(_Constrained):
    """The best discounted value within limits on measures."""

    criterion: Literal["discounted"]
    discount: float
    value: Value = Field(description="Holds the policy's value and the constrained optimum.")
    value_by_state: dict[str, Value] | None = Field(description="The policy's own value.")


RESULTS: list[type[BaseModel]] = [
    SolveResult,
    LargeSolveResult,
    ValueResult,
    ConstrainedGainResult,
    ConstrainedValueResult,
]
