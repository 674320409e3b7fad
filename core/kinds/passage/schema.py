"""The options and the result of `passage`."""

from typing import Literal, Self

from pydantic import Field, StrictInt

from core.errors import Fault, InputError
from core.kinds.analysis.schema import AnalysisResult, EstimateOptions, EstimateWithVariance
from core.kinds.definition import Kind
from core.kinds.options import Name, NonNegative, States, find_states
from core.kinds.results import Part
from core.model.outline import Outline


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
        if self.source is None and outline.start_chances is not None:
            message = "source: the model starts in one of several states. Name the one to use."
            raise InputError(Fault(message, path="source"))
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


class Comparison(Part):
    """Two estimates of one figure. Each `variance` is asymptotic, per cycle."""

    simple: EstimateWithVariance
    overlapping: EstimateWithVariance
    variance_ratio: float | None = Field(description="Overlapping over simple.")
    recommended: Literal["simple", "overlapping"]


class SurvivalPoint(Part):
    time: float
    probability: float = Field(description="The share of passages that took longer.")


class PassageResult(AnalysisResult):
    kind: Literal["passage"]
    confidence: float
    source: str
    target: list[str]
    cycles: int = Field(description="The passages that the estimates rest on.")
    return_probability: float | None = Field(
        description="The estimated chance q of returning to the source before the target."
    )
    mean: Comparison
    tail: dict[str, Comparison] = Field(description="The chance of exceeding each threshold.")
    survival: list[SurvivalPoint]


KIND = Kind(
    PassageOptions,
    [PassageResult],
    example={"target": "worn", "thresholds": [20]},
    form={"source": "Source state", "target": "Target states", "thresholds": "Thresholds"},
)
