"""The results of the analyses, as the API publishes them. An unknown figure is null."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Estimator = Literal["simple", "overlapping"]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Bounds(_Part):
    """An interval that always holds, rounding included."""

    lower: float | None
    upper: float | None


class TimeBounds(Bounds):
    infinite: bool = Field(
        default=False, description="Given, with null bounds, where the target may never be entered."
    )


class Estimate(_Part):
    """An estimate, with an interval that holds at the job's confidence."""

    estimate: float | None
    lower: float | None
    upper: float | None


class EstimateWithVariance(Estimate):
    variance: float | None


class AnalysisWork(_Part):
    rounds: int
    cycles: int
    transitions: int
    fallbacks: int = Field(
        default=0, description="How often `chain` fell back on solving equations."
    )
    simulators: int
    seconds: float


class _Result(_Part):
    outcome: Literal["completed", "limit_reached", "stopped", "precision_limit", "running"]
    guarantee: Literal["always", "asymptotic", "finite_sample", "none"] = Field(
        description="Whether the intervals hold always, at `confidence` for large samples, at "
        "`confidence` for this very sample size, or are not given."
    )
    objective: Literal["max", "min"]
    seed: int
    work: AnalysisWork
    warnings: list[str]


class RecurrentClass(_Part):
    states: list[str]
    period: int | None = Field(description="In steps. Null in continuous time.")
    probability: float | None = Field(
        description="The chance of ending here from the initial state."
    )


class ChainResult(_Result):
    """Passages end at the next visit to `target`, so a target's own figures are of a return."""

    kind: Literal["chain"]
    epsilon: float
    target: list[str]
    gain: Bounds = Field(description="From the initial state.")
    gain_by_state: dict[str, Bounds] | None = Field(
        default=None, description="Given where the gain depends on the starting state."
    )
    passage_time: dict[str, TimeBounds]
    passage_time_second_moment: dict[str, TimeBounds]
    passage_time_variance: dict[str, Bounds]
    passage_reward: dict[str, Bounds]
    passage_reward_second_moment: dict[str, Bounds]
    passage_reward_variance: dict[str, Bounds]
    classes: list[RecurrentClass]
    transient_states: list[str]
    period: int | None = Field(description="The least common multiple of the classes' periods.")
    stationary_distribution: dict[str, float] = Field(
        description="The long-run share of time from the initial state. Solved and checked, not "
        "bounded. It is empty, with a warning, where it cannot be trusted."
    )


class Comparison(_Part):
    """Two estimates of one figure. Each `variance` is asymptotic, per cycle."""

    simple: EstimateWithVariance
    overlapping: EstimateWithVariance
    variance_ratio: float | None = Field(description="Overlapping over simple.")
    recommended: Estimator


class SurvivalPoint(_Part):
    time: float
    probability: float = Field(description="The share of passages that took longer.")


class PassageResult(_Result):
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


class Derivative(_Part):
    exact: float | None = Field(description="Null, with a warning, where it cannot be trusted.")
    simulated: Estimate
    share: float | None = Field(description="This parameter's share of the gain's variance.")


class SensitivityResult(_Result):
    kind: Literal["sensitivity"]
    confidence: float
    gain: EstimateWithVariance = Field(
        description="The model's gain; with variances, also its delta-method interval."
    )
    gradient: dict[str, Derivative]
    measure_next: str | None = Field(description="The parameter with the largest share.")
    lag: int | None = Field(description="How many steps of reward follow each transition.")


class DoeblinConstants(_Part):
    n0: int | None
    a0: float | None = Field(description="The mass that all rows of P^n0 have in common.")
    span: float | None = Field(description="Half the range of the rewards.")


class ShadowConstants(_Part):
    delta: float = Field(description="PV - V <= -delta V, plus b on the small set.")
    b: float
    small_set_size: int
    xi: float
    norm: float = Field(description="The largest squared centred summand, divided by V.")
    u: float


class Shadow(_Part):
    """The estimate is `plain_estimate` less `coefficient` times `mean`."""

    plain_estimate: float | None
    coefficient: float
    mean: float | None = Field(description="The path's mean of V - PV.")
    criterion_met: bool
    plain_variance: float | None = Field(description="Asymptotic, per step.")
    variance: float | None = Field(description="The same, with the shadow function.")


class TracePoint(_Part):
    steps: int
    estimate: float
    plain_estimate: float


class SteadyStateResult(_Result):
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
