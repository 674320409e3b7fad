"""The options and the result of `solve`."""

from typing import Literal, Self

from pydantic import BaseModel, Field

from core.engine.options import Positive
from core.kinds.definition import Kind
from core.kinds.options import JobOptions, Name, default_epsilon, find_pairs
from core.kinds.results import Bounds
from core.model.outline import Objective, Outline


class SolveOptions(JobOptions):
    """Find a policy whose gain is within epsilon of the best."""

    kind: Literal["solve"] = "solve"
    epsilon: Positive | None = Field(
        default=None,
        description="The largest shortfall in gain, in the reward's units. By default 1e-4, "
        "times the range of the rewards where that is between 0 and 1.",
    )
    method: Literal["simulation", "classic", "linear"] = Field(
        default="simulation",
        description="How policies are evaluated. All give true bounds. `classic` is the published "
        "algorithm, for small models in which every state recurs.",
    )
    fallback: bool = Field(
        default=True,
        strict=True,
        description="Whether `simulation` may solve equations for a policy it cannot evaluate.",
    )
    initial_policy: dict[str, Name] | None = Field(
        default=None, description="The action to start with, for some or all states."
    )
    reference_state: Name | None = Field(
        default=None,
        description="Where cycles regenerate. Unless the model is multichain, the bias is 0 there.",
    )

    def resolved(self, outline: Outline) -> Self:
        find_pairs(outline, self.initial_policy or {}, "initial_policy")
        if self.reference_state is not None:
            outline.find_state(self.reference_state, "reference_state")
        epsilon = self.epsilon or default_epsilon(outline)
        return super().resolved(outline).model_copy(update={"epsilon": epsilon})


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
    work: SolveWork
    warnings: list[str]


KIND = Kind(
    SolveOptions,
    [SolveResult],
    example={"epsilon": 1e-6},
    form={"epsilon": "Tolerance ε", "method": "Method"},
)
