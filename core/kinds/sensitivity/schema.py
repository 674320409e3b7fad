"""The options and the result of `sensitivity`."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, StrictInt, StrictStr

from core.errors import Fault, first_names, suggestion
from core.kinds.analysis.schema import (
    AnalysisResult,
    Estimate,
    EstimateOptions,
    EstimateWithVariance,
)
from core.kinds.definition import Kind
from core.kinds.options import Name, NonNegative, Number, refuse, unknown_names
from core.kinds.results import Part
from core.model.outline import Outline


class TransitionDerivative(Part):
    """How fast a transition's probability, or its rate, changes with a parameter."""

    state: Name
    next: Name
    derivative: Number


class RewardDerivative(Part):
    """How fast a state's reward, or its cost, changes with a parameter."""

    state: Name
    derivative: Number


class Parameter(Part):
    """A number that the model depends on. Repeated entries add up."""

    name: StrictStr = Field(min_length=1, max_length=200)
    transitions: list[TransitionDerivative] = Field(
        default=[], description="The derivatives of one state's probabilities sum to zero."
    )
    rewards: list[RewardDerivative] = Field(default=[])
    variance: NonNegative | None = Field(
        default=None, description="The variance of your estimate of this parameter."
    )

    @property
    def is_by_name(self) -> bool:
        """Whether it stands for the model's constant of its name."""
        return not (self.transitions or self.rewards)


def _numbers_by_name(values: dict[str, Any]) -> Iterator[tuple[str, float]]:
    for name, value in values.items():
        if isinstance(value, list):
            yield from _numbers_by_name({f"{name}[{k}]": each for k, each in enumerate(value)})
        elif value is not None and not isinstance(value, bool):
            yield name, value


class SensitivityOptions(EstimateOptions):
    """Find how the gain changes with each parameter, and how uncertain they leave it."""

    kind: Literal["sensitivity"] = "sensitivity"
    parameters: list[Parameter] = Field(
        min_length=1,
        max_length=1000,
        description="Each has a `name`, `transitions` (`state`, `next`, `derivative`), `rewards` "
        "(`state`, `derivative`) and perhaps a `variance`. The derivatives of one state's "
        "probabilities sum to 0. For a constant of a model by rule, the `name` is enough.",
    )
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
        refuse(self._idle_parameters(outline))
        return super().resolved(outline)

    def _idle_parameters(self, outline: Outline) -> Iterator[Fault]:
        constants = dict(_numbers_by_name(outline.facts().get("constants", {})))
        for number, each in enumerate(self.parameters):
            derivatives = [entry.derivative for entry in each.transitions]
            derivatives += [entry.derivative for entry in each.rewards]
            if any(derivatives) or (each.is_by_name and each.name in constants):
                continue
            advice = "Give the derivatives of its `transitions` or of its `rewards`."
            if constants and each.is_by_name:
                advice = f"Name a constant, or one entry of a list: {first_names(constants)}."
                advice += suggestion(each.name, constants)
            message = f"parameters[{number}]: {each.name!r} changes nothing in the model. {advice}"
            yield Fault(message, path=f"parameters[{number}]", value=each.name)

    def _parameter_faults(self, outline: Outline) -> Iterator[Fault]:
        for name, count in Counter(each.name for each in self.parameters).items():
            if count > 1:
                message = f"parameters: {count} parameters have the name {name!r}."
                yield Fault(message, path="parameters", value=name)
        for number, each in enumerate(self.parameters):
            names = [name for entry in each.transitions for name in (entry.state, entry.next)]
            yield from unknown_names(outline.find_state, names, f"parameters[{number}].transitions")
            names = [entry.state for entry in each.rewards]
            yield from unknown_names(outline.find_state, names, f"parameters[{number}].rewards")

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


class Derivative(Part):
    exact: float | None = Field(description="Null, with a warning, where it cannot be trusted.")
    simulated: Estimate
    share: float | None = Field(description="This parameter's share of the gain's variance.")


class SensitivityResult(AnalysisResult):
    kind: Literal["sensitivity"]
    confidence: float
    gain: EstimateWithVariance = Field(
        description="The model's gain; with variances, also its delta-method interval."
    )
    gradient: dict[str, Derivative]
    measure_next: str | None = Field(description="The parameter with the largest share.")
    lag: int | None = Field(description="How many steps of reward follow each transition.")


_WEAR = {
    "name": "wear",
    "variance": 0.0004,
    "transitions": [
        {"state": "good", "next": "worn", "derivative": 1},
        {"state": "good", "next": "good", "derivative": -1},
    ],
}
KIND = Kind(SensitivityOptions, [SensitivityResult], example={"parameters": [_WEAR]})
