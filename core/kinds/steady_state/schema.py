"""The options and the result of `steady_state`."""

from typing import Annotated, Literal, Self

from pydantic import Field

from core.engine.options import Positive
from core.errors import Fault, InputError
from core.kinds.analysis.schema import AnalysisResult, Estimate, EstimateOptions
from core.kinds.definition import Kind
from core.kinds.options import States, find_states, refuse, unknown_names
from core.kinds.results import Part
from core.model.outline import Outline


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
        refuse(unknown_names(outline.find_state, self.lyapunov or {}, "lyapunov"))
        if self.small_set is not None:
            find_states(outline, self.small_set, "small_set")
        epsilon = self.epsilon or 0.01 * outline.reward_range or 0.01
        return super().resolved(outline).model_copy(update={"epsilon": epsilon, "rule": rule})


class DoeblinConstants(Part):
    n0: int | None
    a0: float | None = Field(description="The mass that all rows of P^n0 have in common.")
    span: float | None = Field(description="Half the range of the rewards.")


class ShadowConstants(Part):
    delta: float = Field(description="PV - V <= -delta V, plus b on the small set.")
    b: float
    small_set_size: int
    xi: float
    norm: float = Field(description="The largest squared centred summand, divided by V.")
    u: float


class Shadow(Part):
    """The estimate is `plain_estimate` less `coefficient` times `mean`."""

    plain_estimate: float | None
    coefficient: float
    mean: float | None = Field(description="The path's mean of V - PV.")
    criterion_met: bool
    plain_variance: float | None = Field(description="Asymptotic, per step.")
    variance: float | None = Field(description="The same, with the shadow function.")


class TracePoint(Part):
    steps: int
    estimate: float
    plain_estimate: float


class SteadyStateResult(AnalysisResult):
    kind: Literal["steady_state"]
    rule: Literal["doeblin", "shadow"]
    epsilon: float
    confidence: float
    gain: Estimate = Field(description="It has no interval until the rule is satisfied.")
    steps: int
    steps_needed: int | float | None = Field(description="What the rule asks for.")
    constants: DoeblinConstants | ShadowConstants
    shadow: Shadow | None
    trace: list[TracePoint]


KIND = Kind(
    SteadyStateOptions,
    [SteadyStateResult],
    example={"epsilon": 0.1},
    form={"epsilon": "Largest error", "rule": "Stopping rule"},
)
