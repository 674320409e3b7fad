"""The results of the analyses of a chain."""

from typing import Literal

from gainbound.results.parts import Bounds, Estimate, Record, StateMap
from gainbound.results.result import Analysis


class RecurrentClass(Record):
    states: list[str]
    period: int | None
    probability: float | None


class ChainResult(Analysis):
    epsilon: float
    target: list[str]
    gain: Bounds
    gain_by_state: StateMap[Bounds] | None = None
    passage_time: StateMap[Bounds]
    passage_time_second_moment: StateMap[Bounds]
    passage_time_variance: StateMap[Bounds]
    passage_reward: StateMap[Bounds]
    passage_reward_second_moment: StateMap[Bounds]
    passage_reward_variance: StateMap[Bounds]
    stationary_distribution: StateMap[float]
    distribution: dict[float, StateMap[float]] | None = None
    distribution_error: float | None = None
    classes: list[RecurrentClass]
    transient_states: list[str]
    period: int | None


class Comparison(Record):
    """Two estimates of one figure. Each one's `variance` is asymptotic, per cycle."""

    simple: Estimate
    overlapping: Estimate
    variance_ratio: float | None
    recommended: Literal["simple", "overlapping"]

    @property
    def best(self) -> Estimate:
        return self.simple if self.recommended == "simple" else self.overlapping


class SurvivalPoint(Record):
    time: float
    probability: float


class PassageResult(Analysis):
    confidence: float
    source: str
    target: list[str]
    cycles: int
    return_probability: float | None
    mean: Comparison
    tail: dict[float, Comparison]
    """The chance that a passage takes longer than each threshold."""
    survival: list[SurvivalPoint]


class Derivative(Record):
    exact: float | None
    simulated: Estimate
    share: float | None


class SensitivityResult(Analysis):
    confidence: float
    gain: Estimate
    gradient: dict[str, Derivative]
    measure_next: str | None
    lag: int | None


class Shadow(Record):
    plain_estimate: float | None
    coefficient: float
    mean: float | None
    criterion_met: bool
    plain_variance: float | None
    variance: float | None


class TracePoint(Record):
    steps: int
    estimate: float
    plain_estimate: float


class SteadyStateResult(Analysis):
    rule: Literal["doeblin", "shadow"]
    epsilon: float
    confidence: float
    gain: Estimate
    steps: int
    steps_needed: float | None
    constants: dict[str, float | None]
    shadow: Shadow | None
    trace: list[TracePoint]
