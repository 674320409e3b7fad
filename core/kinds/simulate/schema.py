"""The options and the result of `simulate`."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt

from core.engine.options import Positive
from core.errors import Fault
from core.kinds.analysis.schema import (
    AnalysisResult,
    Chance,
    Estimate,
    EstimateOptions,
    WholePolicy,
)
from core.kinds.definition import Kind
from core.kinds.options import JobOptions, Policy, States
from core.kinds.results import Part
from core.kinds.solve.question import Question, fault
from core.kinds.solve.results import AtTop
from core.model.outline import Outline

NEVER_ENDING = ("average", "ratio")
DEFAULT_QUANTILES = (0.05, 0.5, 0.95)


class SimulateOptions(Question, EstimateOptions):
    """Estimate what a given policy earns from sample paths, on a model of any size."""

    kind: Literal["simulate"] = "simulate"
    against: Policy | WholePolicy | None = Field(
        default=None, description="A second policy, which runs on the same random numbers."
    )
    accuracy: float = Field(
        default=0.005,
        strict=True,
        ge=1e-9,
        le=1,
        description="Run until the half-width is this share of the estimate. With `against` it is "
        "the half-width of the difference.",
    )
    epsilon: Positive | None = Field(
        default=None, description="The half-width in the reward's units, in place of `accuracy`."
    )
    paths: Annotated[StrictInt, Field(ge=1, le=10**12)] | None = Field(
        default=None, description="Run exactly this many, under a criterion whose paths end."
    )
    quantiles: Annotated[list[Chance], Field(max_length=1000)] | None = Field(
        default=None,
        description="The quantiles of one path's sum, where paths end. By default 0.05, 0.5, 0.95.",
    )
    trace: StrictInt = Field(
        default=5, ge=0, le=1000, description="How many paths to keep, step by step."
    )

    def policies(self) -> dict[str, WholePolicy]:
        """By the option that gives each."""
        plan = {"mixed": self.mixed, "policy_changes": self.policy_changes}
        found = {"policy": WholePolicy.model_construct(policy=self.policy or {}, **plan)}  # type: ignore[arg-type]
        if isinstance(self.against, dict):
            return found | {"against": WholePolicy.model_construct(policy=self.against)}
        return found | ({"against": self.against} if self.against else {})

    def chosen_measures(self, outline: Outline) -> list[str]:
        if self.measures is not None:
            return list(dict.fromkeys(self.measures))
        return [] if self.criterion == "reach" else outline.default_measures

    def resolved(self, outline: Outline) -> Self:
        from core.kinds.simulate.policies import actors_of

        options = self.with_criterion(outline)
        # Only the form is checked here. A policy may well fail in a state that no path meets.
        actors_of(outline, options.policies(), options.inherited)
        return JobOptions.resolved(options, outline)

    def faults(self, outline: Outline) -> Iterator[Fault]:
        yield from super().faults(outline)
        for name in ("paths", "quantiles") if self.criterion in NEVER_ENDING else ():
            if getattr(self, name) is not None:
                text = (
                    f"under {self.criterion!r} paths never end. Give a `horizon`, or leave it out."
                )
                yield fault(name, text, getattr(self, name))
        if self.paths and self.epsilon:
            yield fault("paths", "give this or `epsilon`, not both.", self.paths)
        for path, each in self.policies().items():
            if each.policy_changes and self.criterion != "finite":
                step = next(iter(each.policy_changes))
                yield fault(path, f"the policy changes at step {step}, so it needs a `horizon`.")
            for step in each.policy_changes or {}:
                if not (step.isascii() and step.isdecimal() and len(step) < 11 and int(step) > 0):
                    yield fault("policy_changes", f"{step!r:.50} is not a step from 1 on.", step)
            for state, chances in (each.mixed or {}).items():
                if abs((total := sum(chances.values())) - 1) > 1e-6:
                    yield fault("mixed", f"the chances of state {state!r} sum to {total}.", total)


class Trace(Part):
    """The first paths, with one row for each step. A value that was not drawn is null."""

    columns: list[str]
    rows: list[list[int | float | str | bool | None]]


class _Simulation(AnalysisResult):
    kind: Literal["simulate"]
    confidence: float
    measures: dict[str, Estimate]
    against: Estimate | None = Field(default=None, description="The second policy's figure.")
    difference: Estimate | None = Field(default=None, description="The first less the second.")
    paths: int = Field(description="The number of independent paths behind the estimates.")
    time_at_top: AtTop = None
    trace: Trace


class GainSimulationResult(_Simulation):
    """Estimates under the criterion `average`. They are not bounds."""

    gain: Estimate


class ValueSimulationResult(_Simulation):
    """Estimates under any other criterion. They are not bounds."""

    criterion: Literal["discounted", "finite", "total", "reach", "ratio"]
    discount: float | None = None
    horizon: int | None = None
    terminal_reward: dict[str, float] | str | None = None
    target: States | None = None
    avoid: States | None = None
    per: str | None = None
    value: Estimate
    standard_deviation: float | None = Field(default=None, description="That of one path's sum.")
    quantiles: dict[str, float | None] | None = None


KIND = Kind(
    SimulateOptions,
    [GainSimulationResult, ValueSimulationResult],
    example={"accuracy": 0.01},
    form={"accuracy": "Accuracy", "criterion": "Criterion"},
    explores=False,
)
