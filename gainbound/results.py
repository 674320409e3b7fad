"""The service's answers as typed objects. A bound that is not known is infinite."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from gainbound import text
from gainbound.names import ByState

Value = TypeVar("Value")
StateMap = Annotated[dict[Any, Value], AfterValidator(ByState)]
Lower = Annotated[float, BeforeValidator(lambda value: -math.inf if value is None else value)]
Upper = Annotated[float, BeforeValidator(lambda value: math.inf if value is None else value)]

_SHORT_OUTCOMES = {
    "limit_reached": "it reached a limit",
    "stopped": "it was stopped",
    "precision_limit": "float64 cannot certify it",
    "running": "it is still running",
}


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, protected_namespaces=())


class Structure(_Record):
    class_: str = Field(alias="class")
    end_components: int
    transient_states: int


class Model(_Record):
    """A model that the service holds. It can be given wherever a model is expected."""

    id: str
    name: str
    format: str
    objective: Literal["max", "min"]
    time: str
    initial: str
    states: int
    pairs: int
    transitions: int
    structure: Structure
    warnings: list[str]


class _Interval(_Record):
    lower: Lower
    upper: Upper

    def __contains__(self, value: float) -> bool:
        return self.lower <= value <= self.upper

    def __repr__(self) -> str:
        return text.interval(self.lower, self.upper)

    def __str__(self) -> str:
        return repr(self)


class Bounds(_Interval):
    """An interval that always holds, rounding included. `value in bounds` tests it."""

    @model_validator(mode="before")
    @classmethod
    def _read_infinite(cls, given: Any) -> Any:
        infinite = isinstance(given, dict) and given.get("infinite")
        return {"lower": math.inf, "upper": math.inf} if infinite else given


class Estimate(_Interval):
    """An estimate, with an interval that holds at the job's confidence."""

    estimate: float | None
    variance: float | None = None

    def __repr__(self) -> str:
        return "unknown" if self.estimate is None else f"{self.estimate:.6g} {super().__repr__()}"


class Work(_Record):
    seconds: float
    rounds: int
    cycles: int
    transitions: int
    simulators: int
    fallbacks: int = 0
    policies: int | None = None
    sweeps: int | None = None


class Result(_Record):
    """What the results of all kinds share."""

    job_id: str
    model_id: str
    kind: str
    outcome: str
    objective: Literal["max", "min"]
    seed: int
    work: Work
    warnings: list[str]

    @property
    def solved(self) -> bool:
        """Whether the job reached the accuracy that was asked for."""
        return self.outcome in ("optimal", "epsilon_optimal", "completed")

    @property
    def verdict(self) -> str:
        """The outcome in one sentence."""
        if self.solved:
            return f"Finished as {self.outcome} in {self.work.seconds:.3g} s."
        why = _SHORT_OUTCOMES.get(self.outcome, self.outcome)
        return f"Job {self.job_id} is SHORT of the accuracy asked for: {why} ({self.outcome})."

    def __repr__(self) -> str:
        notes = (f"Warning: {text.printable(warning)}" for warning in self.warnings)
        return "\n  ".join([f"{type(self).__name__}: {self.verdict}", *self._lines(), *notes])

    def __str__(self) -> str:
        return repr(self)

    def _lines(self) -> Iterator[str]:
        raise NotImplementedError


class SolveResult(Result):
    """Its bounds hold for every outcome."""

    method: str
    epsilon: float
    gain: Bounds
    """Holds the policy's gain and the optimal gain, from the initial state."""
    gap: Upper
    """The most that the policy falls short, from any state."""
    policy: StateMap[str]
    bias: StateMap[float]
    gain_by_state: StateMap[Bounds] | None = None

    def _lines(self) -> Iterator[str]:
        quantity = "average cost" if self.objective == "min" else "gain"
        start = " from the initial state" if self.gain_by_state else ""
        yield f"{quantity} {self.gain}{start}, gap {text.at_most(self.gap)}, ε {self.epsilon:g}"
        column, values = ("gain", self.gain_by_state) if self.gain_by_state else ("bias", self.bias)
        rows = ((state, action, values[state]) for state, action in self.policy.items())
        yield from text.table(("state", "action", column), rows, len(self.policy))


class _Analysis(Result):
    guarantee: Literal["always", "asymptotic", "finite_sample", "none"]


class RecurrentClass(_Record):
    states: list[str]
    period: int | None
    probability: float | None


class ChainResult(_Analysis):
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
    classes: list[RecurrentClass]
    transient_states: list[str]
    period: int | None

    def _lines(self) -> Iterator[str]:
        yield f"gain {self.gain}, recurrent classes {len(self.classes):,}, period {self.period}"
        rows = (
            (state, self.stationary_distribution.get(state), time)
            for state, time in self.passage_time.items()
        )
        header = ("state", "share of time", "mean time to the target")
        yield from text.table(header, rows, len(self.passage_time))


class Comparison(_Record):
    """Two estimates of one figure. Each one's `variance` is asymptotic, per cycle."""

    simple: Estimate
    overlapping: Estimate
    variance_ratio: float | None
    recommended: Literal["simple", "overlapping"]

    @property
    def best(self) -> Estimate:
        return self.simple if self.recommended == "simple" else self.overlapping


class SurvivalPoint(_Record):
    time: float
    probability: float


class PassageResult(_Analysis):
    confidence: float
    source: str
    target: list[str]
    cycles: int
    return_probability: float | None
    mean: Comparison
    tail: dict[float, Comparison]
    """The chance that a passage takes longer than each threshold."""
    survival: list[SurvivalPoint]

    def _lines(self) -> Iterator[str]:
        yield f"{self.cycles:,} passages, asymptotic intervals at confidence {self.confidence:g}"
        figures = {"mean time": self.mean} | {f"P(time > {t:g})": p for t, p in self.tail.items()}
        rows = ((name, each.best, each.recommended) for name, each in figures.items())
        yield from text.table(("figure", "estimate", "estimator"), rows, len(figures))


class Derivative(_Record):
    exact: float | None
    simulated: Estimate
    share: float | None


class SensitivityResult(_Analysis):
    confidence: float
    gain: Estimate
    gradient: dict[str, Derivative]
    measure_next: str | None
    lag: int | None

    def _lines(self) -> Iterator[str]:
        yield f"gain {self.gain}, asymptotic intervals at confidence {self.confidence:g}"
        rows = ((name, d.exact, d.simulated, d.share) for name, d in self.gradient.items())
        header = ("parameter", "derivative", "simulated", "share of variance")
        yield from text.table(header, rows, len(self.gradient))


class Shadow(_Record):
    plain_estimate: float | None
    coefficient: float
    mean: float | None
    criterion_met: bool
    plain_variance: float | None
    variance: float | None


class TracePoint(_Record):
    steps: int
    estimate: float
    plain_estimate: float


class SteadyStateResult(_Analysis):
    rule: Literal["doeblin", "shadow"]
    epsilon: float
    confidence: float
    gain: Estimate
    steps: int
    steps_needed: float | None
    constants: dict[str, float | None]
    shadow: Shadow | None
    trace: list[TracePoint]

    def _lines(self) -> Iterator[str]:
        claim = f"finite-sample confidence {self.confidence:g}" if self.solved else "no guarantee"
        yield f"gain {self.gain}, {claim}, {self.steps:,} steps under the {self.rule} rule"


RESULTS: dict[str, type[Result]] = {
    "solve": SolveResult,
    "chain": ChainResult,
    "passage": PassageResult,
    "sensitivity": SensitivityResult,
    "steady_state": SteadyStateResult,
}
