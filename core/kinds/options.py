"""The options of jobs. The API publishes these classes as its schemas."""

import secrets
from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, StrictInt, StrictStr

from core.engine.options import Positive, RunOptions
from core.errors import Fault, InputError
from core.model.outline import Outline

Name = StrictStr | StrictInt

_MOST_FAULTS = 20


class JobOptions(RunOptions):
    """What every kind of job takes."""

    def resolved(self, outline: Outline) -> Self:
        """The options in force for this model: defaults filled in, names checked."""
        if self.seed is not None:
            return self
        return self.model_copy(update={"seed": secrets.randbelow(2**31)})


class SolveOptions(JobOptions):
    """Find a policy whose gain is within epsilon of the best."""

    kind: Literal["solve"] = "solve"
    epsilon: Positive | None = Field(
        default=None,
        description="The largest shortfall in gain, in the reward's units. By default 1e-4, "
        "times the range of the rewards where that is between 0 and 1.",
    )
    method: Literal["simulation", "classic", "linear"] = "simulation"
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


def default_epsilon(outline: Outline) -> float:
    return 1e-4 * outline.reward_range if 1e-300 < outline.reward_range < 1 else 1e-4


def find_pairs(outline: Outline, policy: Mapping[str, str | int], path: str) -> dict[int, int]:
    """The pair that `policy` chooses in each state that it names. Reports faults together."""
    pairs: dict[int, int] = {}
    faults: list[Fault] = []
    for name, action in policy.items():
        try:
            state = outline.find_state(name, path)
            pairs[state] = outline.find_pair(state, action, path)
        except InputError as error:
            faults += error.faults
            if len(faults) >= _MOST_FAULTS:
                break
    if faults:
        raise InputError(faults)
    return pairs
