"""The options of the analyses. The API publishes these classes as its schemas."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, Field, StrictInt, StrictStr

from core.engine.options import Positive
from core.errors import Fault, InputError
from core.kinds.options import JobOptions, Name, default_epsilon, find_pairs
from core.model.listed import Model
from core.model.outline import Outline
from core.numerics.arrays import Ints

Number = Annotated[float, Field(strict=True, ge=-1e100, le=1e100)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=1e100)]
States = Name | Annotated[list[Name], Field(min_length=1)]

_MOST_FAULTS = 20


class AnalysisOptions(JobOptions):
    """What every analysis takes."""

    policy: dict[str, Name] | None = Field(
        default=None, description="The action of each state that has more than one."
    )

    def resolved(self, outline: Outline) -> Self:
        self.pairs(outline)
        return super().resolved(outline)

    def under_policy(self, model: Model) -> Model:
        """The model with only the chosen action in each state."""
        is_chain = model.outline.pairs == model.outline.states
        return model if is_chain else model.under(self.pairs(model.outline))

    def pairs(self, outline: Outline) -> Ints:
        """The pair that the policy chooses in each state."""
        chosen = find_pairs(outline, self.policy or {}, "policy")
        pairs = np.where(np.diff(outline.state_ptr) == 1, outline.state_ptr[:-1], -1)
        pairs[list(chosen)] = list(chosen.values())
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


class ChainOptions(AnalysisOptions):
    """Bound the gain, and the time and reward until a target, from every state."""

    kind: Literal["chain"] = "chain"
    target: States | None = Field(
        default=None,
        description="The states or labels at which a passage ends. By default the most "
        "visited state of each recurrent class.",
    )
    epsilon: Positive | None = Field(
        default=None,
        description="The widest interval. Where float64 cannot narrow a passage's interval that "
        "far, it is relative to the value. The default is that of a solve.",
    )
    time_epsilon: Positive | None = Field(
        default=None,
        description="The widest interval for passage times. By default `epsilon` if that is "
        "given, and otherwise 1e-4, whatever the rewards.",
    )
    method: Literal["simulation", "linear"] = Field(
        default="simulation", description="How the intervals are narrowed. They hold either way."
    )
    fallback: bool = Field(
        default=True,
        strict=True,
        description="Whether `simulation` may solve equations on which it makes no progress.",
    )

    def resolved(self, outline: Outline) -> Self:
        if self.target is not None:
            find_states(outline, self.target, "target")
        epsilon = self.epsilon or default_epsilon(outline)
        update = {"epsilon": epsilon, "time_epsilon": self.time_epsilon or self.epsilon or 1e-4}
        return super().resolved(outline).model_copy(update=update)


class PassageOptions(EstimateOptions):
    """Estimate the mean and the tail of the time from one state to a target."""

    kind: Literal["passage"] = "passage"
    source: Name | None = Field(
        default=None, description="Where a passage starts. By default the model's initial state."
    )
    target: States = Field(description="The states or labels at which a passage ends.")
    thresholds: list[NonNegative] = Field(
        default=[],
        max_length=1000,
        description="For each of these times, estimate the chance that a passage takes longer.",
    )
    cycles: StrictInt = Field(
        default=10_000, ge=1, le=10**15, description="How many passages to simulate."
    )

    def resolved(self, outline: Outline) -> Self:
        source = outline.state_name(outline.initial) if self.source is None else self.source
        outline.find_state(source, "source")
        find_states(outline, self.target, "target")
        if self.thresholds and outline.time == "semi_markov":
            message = (
                "thresholds: a semi-Markov model gives only the mean duration of each step, which "
                "does not decide the tail of a passage time. Leave thresholds out, or give rates."
            )
            raise InputError(Fault(message, path="thresholds"))
        return super().resolved(outline).model_copy(update={"source": source})


class TransitionDerivative(BaseModel):
    """How fast a transition's probability, or its rate, changes with a parameter."""

    model_config = JobOptions.model_config

    state: Name
    next: Name
    derivative: Number


class RewardDerivative(BaseModel):
    """How fast a state's reward, or its cost, changes with a parameter."""

    model_config = JobOptions.model_config

    state: Name
    derivative: Number


class Parameter(BaseModel):
    """A number that the model depends on. Repeated entries add up."""

    model_config = JobOptions.model_config

    name: StrictStr = Field(min_length=1, max_length=200)
    transitions: list[TransitionDerivative] = Field(
        default=[], description="The derivatives of one state's probabilities sum to zero."
    )
    rewards: list[RewardDerivative] = []
    variance: NonNegative | None = Field(
        default=None, description="The variance of your estimate of this parameter."
    )


class SensitivityOptions(EstimateOptions):
    """Find how the gain changes with each parameter, and how uncertain they leave it."""

    kind: Literal["sensitivity"] = "sensitivity"
    parameters: list[Parameter] = Field(min_length=1, max_length=1000)
    covariance: list[list[Number]] | None = Field(
        default=None,
        description="The covariance matrix of the parameters, in their order, in place of each "
        "one's `variance`.",
    )
    accuracy: float = Field(
        default=0.01,
        strict=True,
        ge=1e-9,
        le=1,
        description="Simulate until each interval reaches no further from its estimate than "
        "this share of the derivative.",
    )
    steps: StrictInt = Field(
        default=500_000_000,
        ge=1,
        lt=2**63,
        description="After about this many steps, settle for the accuracy reached.",
    )

    def resolved(self, outline: Outline) -> Self:
        refuse(self._parameter_faults(outline))
        if self.covariance is not None:
            refuse(
                Fault(f"covariance: {text}", path="covariance") for text in self._matrix_faults()
            )
        return super().resolved(outline)

    def _parameter_faults(self, outline: Outline) -> Iterator[Fault]:
        for name, count in Counter(each.name for each in self.parameters).items():
            if count > 1:
                message = f"parameters: {count} parameters have the name {name!r}."
                yield Fault(message, path="parameters", value=name)
        for number, each in enumerate(self.parameters):
            names = [name for entry in each.transitions for name in (entry.state, entry.next)]
            yield from _unknown(outline.find_state, names, f"parameters[{number}].transitions")
            names = [entry.state for entry in each.rewards]
            yield from _unknown(outline.find_state, names, f"parameters[{number}].rewards")

    def _matrix_faults(self) -> Iterator[str]:
        size, rows = len(self.parameters), self.covariance or []
        if any(each.variance is not None for each in self.parameters):
            yield "give this matrix or each parameter's variance, not both."
        if len(rows) != size or any(len(row) != size for row in rows):
            yield f"the matrix must be {size} by {size}, with a row for each parameter."
            return
        matrix = np.array(rows)
        scale = np.sqrt(np.abs(matrix.diagonal())).clip(1e-100)
        correlation = matrix / np.outer(scale, scale)
        uneven = np.argwhere(np.abs(correlation - correlation.T) > 1e-6)
        if len(uneven):
            i, j = uneven[0]
            yield f"entry [{i}][{j}] is {rows[i][j]:g}, but entry [{j}][{i}] is {rows[j][i]:g}."
        elif np.linalg.eigvalsh(correlation)[0] < -1e-6:
            yield "the matrix is not positive semidefinite, so it is not a covariance."


class SteadyStateOptions(EstimateOptions):
    """Estimate the gain from one path, with a guarantee that holds at its finite length."""

    kind: Literal["steady_state"] = "steady_state"
    epsilon: Positive | None = Field(
        default=None,
        description="The furthest that the estimate may be from the gain. By default 1% of the "
        "range of the rewards.",
    )
    rule: Literal["doeblin", "shadow"] = Field(
        default="doeblin",
        description="The stopping rule. The default is `shadow` when `lyapunov` is given.",
    )
    lyapunov: dict[str, Annotated[float, Field(strict=True, ge=1, le=1e100)]] | None = Field(
        default=None,
        description="For `shadow`: the Lyapunov function V by state, at least 1. By default "
        "the bias, shifted.",
    )
    small_set: States | None = Field(
        default=None,
        description="For `shadow`: the states outside which V must fall on average. Found from "
        "the model by default.",
    )
    shadow_bound: Positive = Field(
        default=1.0,
        le=1e100,
        description="For `shadow`: sample only when the path's mean of V - PV is within this of 0.",
    )

    def resolved(self, outline: Outline) -> Self:
        implied = self.lyapunov is not None and "rule" not in self.model_fields_set
        rule = "shadow" if implied else self.rule
        for path, value in ("lyapunov", self.lyapunov), ("small_set", self.small_set):
            if value is not None and rule != "shadow":
                raise InputError(Fault(f"{path}: only the rule 'shadow' uses this.", path=path))
        refuse(_unknown(outline.find_state, self.lyapunov or {}, "lyapunov"))
        if self.small_set is not None:
            find_states(outline, self.small_set, "small_set")
        epsilon = self.epsilon or 0.01 * outline.reward_range or 0.01
        return super().resolved(outline).model_copy(update={"epsilon": epsilon, "rule": rule})


def find_states(outline: Outline, states: States, path: str) -> Ints:
    """The numbers of the states that an option names or labels. Reports faults together."""
    names = states if isinstance(states, list) else [states]
    refuse(_unknown(outline.find_states, names, path))
    return outline.find_states(names, path)


def refuse(faults: Iterable[Fault]) -> None:
    """Raise the first of these faults together, if there are any."""
    if first := list(islice(faults, _MOST_FAULTS)):
        raise InputError(first)


def _unknown(
    find: Callable[[Name, str], object], names: Iterable[Name], path: str
) -> Iterator[Fault]:
    for name in dict.fromkeys(names):
        try:
            find(name, path)
        except InputError as error:
            yield from error.faults


def _undecided(outline: Outline, state: int) -> Fault:
    name, actions = outline.state_name(state), outline.actions_of(state)
    listed = ", ".join(map(repr, actions[:5])) + (", ..." if len(actions) > 5 else "")
    message = f"policy: choose an action for state {name!r}, which has {listed}."
    return Fault(message, state=name, path="policy")
