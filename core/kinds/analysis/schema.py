"""What the options and the results of all analyses share."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from core.errors import Fault
from core.kinds.options import JobOptions, Name, Policy, refuse
from core.kinds.results import Part
from core.model.listed import Model
from core.model.outline import Outline
from core.model.unlisted import AnyModel
from core.numerics.arrays import Ints

Chance = Annotated[float, Field(strict=True, ge=0, le=1)]


class WholePolicy(Part):
    """A policy with the states in which it randomises, and its changes by step."""

    policy: Policy
    mixed: dict[str, dict[str, Chance]] | None = None
    policy_changes: dict[str, dict[str, Name]] | None = None


class AnalysisOptions(JobOptions):
    """What every analysis takes."""

    policy: Policy | None = Field(
        default=None,
        description="The action of each state that has more than one, or for a rule model an "
        "expression for each action variable.",
    )
    mixed: dict[str, dict[str, Chance]] | None = Field(
        default=None,
        description="The chance of each action, in the states where the policy randomises. A kind "
        "that cannot follow such a policy refuses it.",
    )
    policy_changes: dict[str, dict[str, Name]] | None = Field(
        default=None,
        description="Under `finite`, where `policy` is that of step 0: for each later step, the "
        "states whose action changes then.",
    )

    def unfollowed_parts(self) -> Iterator[Fault]:
        """A fault for each part of the policy that this job could only drop."""
        if self.mixed:
            text = (
                f"the policy randomises in state {next(iter(self.mixed))!r}, and {self.kind!r} "
                "takes one action in each state. Use 'evaluate', or give only `policy`."
            )
            yield Fault(f"mixed: {text}", path="mixed")
        if self.policy_changes:
            text = (
                f"the policy changes at step {next(iter(self.policy_changes))}, and {self.kind!r} "
                "takes one that never does. Use 'evaluate' with a `horizon`, or give only `policy`."
            )
            yield Fault(f"policy_changes: {text}", path="policy_changes")

    def resolved(self, outline: Outline) -> Self:
        refuse(self.unfollowed_parts())
        if not outline.defers_policy(self.policy or {}, "policy"):
            self.pairs(outline)
        return super().resolved(outline)

    def under_policy(self, model: AnyModel) -> Model:
        """The model with only the chosen action in each state."""
        return model.under(self.pairs(model.outline))

    def pairs(self, outline: Outline) -> Ints:
        """The pair that the policy chooses in each state."""
        pairs = self.find_policy(outline, self.policy, "policy").astype(np.int64)
        if pairs.min() < 0:
            pairs = np.where(pairs < 0, outline.sole_pairs(), pairs)
        refuse(_undecided(outline, int(state)) for state in np.flatnonzero(pairs < 0))
        return pairs


class EstimateOptions(AnalysisOptions):
    """What the analyses with confidence intervals take."""

    confidence: float = Field(
        default=0.95,
        strict=True,
        ge=0.5,
        le=1 - 1e-12,
        description="The chance that each interval holds its true value.",
    )


class Estimate(Part):
    """An estimate, with an interval that holds at the job's confidence."""

    estimate: float | None
    lower: float | None
    upper: float | None


class EstimateWithVariance(Estimate):
    variance: float | None


class AnalysisWork(Part):
    rounds: int
    cycles: int
    transitions: int
    fallbacks: int = Field(
        default=0, description="How often `chain` fell back on solving equations."
    )
    simulators: int
    seconds: float


class AnalysisResult(Part):
    outcome: Literal["completed", "limit_reached", "stopped", "precision_limit", "running"]
    guarantee: Literal["always", "asymptotic", "finite_sample", "none"] = Field(
        description="Whether the intervals hold always, at `confidence` for large samples, at "
        "`confidence` for this very sample size, or are not given."
    )
    objective: Literal["max", "min"]
    seed: int
    work: AnalysisWork
    warnings: list[str]


def _undecided(outline: Outline, state: int) -> Fault:
    name, actions = outline.state_name(state), outline.actions_of(state)
    listed = ", ".join(map(repr, actions[:5])) + (", ..." if len(actions) > 5 else "")
    message = f"policy: choose an action for state {name!r}, which has {listed}."
    return Fault(message, state=name, path="policy")
