"""The service's answers as typed objects. A bound that is not known is infinite."""

import math
from collections.abc import Callable, Mapping
from datetime import datetime
from itertools import islice
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from gainbound import summaries, text
from gainbound.names import ByState
from gainbound.notebook import markup, plots, tables

Value = TypeVar("Value")
StateMap = Annotated[dict[Any, Value], AfterValidator(ByState)]
_EMPTY_IF_NULL = BeforeValidator(lambda value: value or {})
Lower = Annotated[float, BeforeValidator(lambda value: -math.inf if value is None else value)]
Upper = Annotated[float, BeforeValidator(lambda value: math.inf if value is None else value)]

_SHORT_OUTCOMES = {
    "limit_reached": "it reached a limit",
    "stopped": "it was stopped",
    "precision_limit": "float64 cannot certify it",
    "running": "it is still running",
}


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, protected_namespaces=())


class Structure(Record):
    class_: str = Field(alias="class")
    end_components: int
    transient_states: int


class Model(Record):
    """A model that the service holds. It can be given wherever a model is expected."""

    id: str
    name: str
    format: str
    objective: Literal["max", "min"]
    time: str
    initial: str
    starts: int = 1
    """The number of states in which it may start. Results are the mean over those."""
    states: int | None
    """None for a model by rule that takes long to explore. Its jobs then do that."""
    pairs: int | None
    transitions: int | None
    variables: dict[str, list[dict[str, Any]]] | None = None
    """Of a model by rule: those of the `state` and of the `action`, each with its range."""
    constants: dict[str, Any] = {}
    labels: list[str] = []
    measures: list[str] = []
    carries: dict[str, Any] = {}
    """The `criterion`, `discount` and `horizon` that a solve takes from the model."""
    structure: Structure | None
    warnings: list[str]
    created: datetime | None = None


class _Interval(Record):
    lower: Lower
    upper: Upper

    def __contains__(self, value: float) -> bool:
        return self.lower <= value <= self.upper

    def __float__(self) -> float:
        """The middle, or NaN where only one end is known."""
        bounded = math.isfinite(self.lower) and math.isfinite(self.upper)
        if self.lower == self.upper or not bounded:
            return self.lower if self.lower == self.upper else math.nan
        return self.lower / 2 + self.upper / 2

    def __format__(self, form: str) -> str:
        return format(float(self), form) if form else str(self)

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
        if not infinite:
            return given
        return dict.fromkeys(("lower", "upper"), -math.inf if given.get("negative") else math.inf)


class Estimate(_Interval):
    """An estimate, with an interval that holds at the job's confidence."""

    estimate: float | None
    variance: float | None = None

    def __float__(self) -> float:
        return math.nan if self.estimate is None else self.estimate

    def __repr__(self) -> str:
        return "unknown" if self.estimate is None else f"{self.estimate:.6g} {super().__repr__()}"


class Work(Record):
    seconds: float
    rounds: int
    cycles: int
    transitions: int
    simulators: int
    fallbacks: int = 0
    policies: int | None = None
    sweeps: int | None = None


class TimeAtTop(Record):
    """An estimate of the share of time that each state variable spends at the top of its range."""

    guarantee: Literal["estimate"]
    steps: int
    shares: dict[str, float]


class Result(Record):
    """What the results of all kinds share. A field that has no type here is kept as plain JSON."""

    model_config = ConfigDict(extra="allow")

    job_id: str
    model_id: str
    kind: str
    outcome: str
    objective: Literal["max", "min"]
    seed: int
    work: Work
    warnings: list[str]
    variables: dict[str, list[dict[str, Any]]] | None = None
    """Those of the `state` and of the `action`, for a model that has any."""
    _arrays: Callable[[], Mapping[str, Any]] | None = None
    """Fetches what is by state, where that is too large for JSON."""

    @property
    def solved(self) -> bool:
        """Whether the job reached the accuracy that was asked for."""
        return self.outcome in summaries.COMPLETE

    @property
    def verdict(self) -> str:
        """The outcome in one sentence."""
        if self.solved:
            return f"Finished as {self.outcome} in {self.work.seconds:.3g} s."
        if self.outcome == "infeasible":
            return "No policy meets the constraints, and that is proved."
        why = _SHORT_OUTCOMES.get(self.outcome, self.outcome)
        return f"Job {self.job_id} is SHORT of the accuracy asked for: {why} ({self.outcome})."

    def to_frame(self) -> Any:
        """A pandas frame with a row for each state: its variables, its action and its figures."""
        return tables.by_state(self).frame

    def plot(
        self,
        x: str | None = None,
        y: str | None = None,
        *,
        action: str | None = None,
        at: Mapping[str, Any] | None = None,
        ax: Any = None,
        **fixed: Any,
    ) -> Any:
        """Draw the policy over one or two state variables, and return matplotlib's axes.

        Keywords, or the dict `at`, fix the other variables. `action` picks one action variable.
        """
        return plots.plot_policy(tables.by_state(self), (x, y), {**(at or {}), **fixed}, action, ax)

    def _repr_html_(self) -> str:
        document = self.model_dump(exclude={"job_id", "model_id"})
        facts, found = summaries.overview(document)
        shown = (markup.table(each.header, [*islice(each.rows, 10)], each.total) for each in found)
        heading = f"{self.verdict} {summaries.guarantee(document)}"
        return markup.page(heading, [markup.facts(facts), *shown], self.warnings)

    def __repr__(self) -> str:
        document = self.model_dump(exclude={"job_id", "model_id"})
        lines = [
            f"{type(self).__name__}: {self.verdict} {summaries.guarantee(document)}",
            *summaries.details(document, most_rows=10, longest=60),
            *(f"Warning: {text.printable(warning)}" for warning in self.warnings),
        ]
        return "\n  ".join(filter(None, lines))

    def __str__(self) -> str:
        return repr(self)


class Solution(Result):
    """What the results of all solves share. Their bounds hold for every outcome."""

    method: str
    epsilon: float
    gap: Upper
    """The most that the policy falls short: from any state, or with constraints the initial one."""
    policy: Annotated[StateMap[str], _EMPTY_IF_NULL]
    measures: Annotated[dict[str, Bounds], _EMPTY_IF_NULL] = {}
    """Each chosen measure under the policy, from the initial state."""
    time_at_top: TimeAtTop | None = None
    constraints: dict[str, dict[str, float | None]] = {}
    mixed: StateMap[dict[str, float]] = {}
    """With constraints: the chance of each action, in the states that randomise."""
    multipliers: dict[str, float] = {}
    """The price of each constraint."""
    certificate: dict[str, Any] | None = None
    """What `gainbound verify` needs beside the other fields."""


class SolveResult(Solution):
    """Under the criterion `average`."""

    gain: Bounds
    """Holds the policy's gain and the optimal gain, from the initial state."""
    bias: Annotated[StateMap[float], _EMPTY_IF_NULL]
    gain_by_state: StateMap[Bounds] | None = None


class ValueResult(Solution):
    """Under any other criterion."""

    criterion: Literal["discounted", "finite", "total", "reach", "ratio"]
    discount: float | None = None
    horizon: int | None = None
    terminal_reward: dict[str, float] | str | None = None
    target: str | int | list[str | int] | None = None
    avoid: str | int | list[str | int] | None = None
    per: str | None = None
    value: Bounds
    """Holds the policy's value and the optimal value, from the initial state."""
    value_by_state: StateMap[Bounds] | None = None
    policy_changes: dict[int, dict[str, str]] | None = None

    def policy_at(self, step: int) -> dict[Any, str]:
        """The policy of a step, where the first is step 0. It varies only under `finite`."""
        policy = dict(self.policy)
        for changed, actions in sorted((self.policy_changes or {}).items()):
            if changed <= step:
                policy |= actions
        return ByState(policy)


class _Analysis(Result):
    guarantee: Literal["always", "asymptotic", "finite_sample", "none"]


class Evaluation(_Analysis):
    """What a given policy earns from the initial state: `gain` under `average`, else `value`."""

    method: str
    epsilon: float
    criterion: str | None = None
    discount: float | None = None
    horizon: int | None = None
    terminal_reward: dict[str, float] | str | None = None
    target: str | int | list[str | int] | None = None
    avoid: str | int | list[str | int] | None = None
    per: str | None = None
    gain: Bounds | None = None
    value: Bounds | None = None
    measures: Annotated[dict[str, Bounds], _EMPTY_IF_NULL] = {}
    time_at_top: TimeAtTop | None = None
    optimum: Bounds | None = None
    shortfall: Bounds | None = None
    """With `compare`: how much worse the policy is than the `optimum`."""
    policy: Annotated[StateMap[str], _EMPTY_IF_NULL]
    mixed: StateMap[dict[str, float]] | None = None
    policy_changes: dict[int, dict[str, str]] | None = None
    bias: Annotated[StateMap[float], _EMPTY_IF_NULL] = {}
    gain_by_state: StateMap[Bounds] | None = None
    value_by_state: StateMap[Bounds] | None = None


class RecurrentClass(Record):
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


class Derivative(Record):
    exact: float | None
    simulated: Estimate
    share: float | None


class SensitivityResult(_Analysis):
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


RESULTS: dict[str, type[Result]] = {
    "solve": SolveResult,
    "evaluate": Evaluation,
    "chain": ChainResult,
    "passage": PassageResult,
    "sensitivity": SensitivityResult,
    "steady_state": SteadyStateResult,
}


def result_type(document: dict[str, Any]) -> type[Result]:
    if "states_found" in document:
        return Result
    if document["kind"] == "solve" and "criterion" in document:
        return ValueResult
    return RESULTS.get(document["kind"], Result)
