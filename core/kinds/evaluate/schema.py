"""The options and the result of `evaluate`."""

from collections.abc import Iterator
from itertools import islice
from typing import Literal, Self

from pydantic import Field

from core.engine.options import Positive
from core.errors import Fault
from core.kinds.analysis.schema import AnalysisOptions, AnalysisResult
from core.kinds.definition import Kind
from core.kinds.options import States, find_pairs
from core.kinds.solve.question import Question, fault
from core.kinds.solve.results import AtTop, Measures, Value
from core.kinds.solve.schema import SolveOptions
from core.model.outline import Outline


class EvaluateOptions(Question, AnalysisOptions):
    """Bound a given policy's gain or value, and with `compare` its shortfall from the best."""

    kind: Literal["evaluate"] = "evaluate"
    compare: bool = Field(
        default=False,
        strict=True,
        description="Also solve the model, and bound how far the policy falls short.",
    )
    epsilon: Positive | None = Field(
        default=None, description="The widest interval. The default is that of a solve."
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
        likeliest = {
            x: max(own, key=own.__getitem__) for x, own in (self.mixed or {}).items() if own
        }
        # A policy that leaves out the states that randomise is still whole.
        by_state = all(outline.number_of(key) is not None for key in islice(self.policy or {}, 1))
        partial = likeliest and by_state and self.inherited is None
        policy = likeliest | (self.policy or {}) if partial else self.policy
        options = self.model_copy(update={"policy": policy})
        whole = super(EvaluateOptions, options).resolved(outline)
        return whole.model_copy(update={"epsilon": whole.as_solve().tolerance(outline)})

    def as_solve(self) -> SolveOptions:
        """The same question, for a solve."""
        shared = SolveOptions.model_fields.keys() - {"kind"}
        values = {name: value for name, value in self if name in shared}
        return SolveOptions.model_construct(**values)

    def unfollowed_parts(self) -> Iterator[Fault]:
        if self.mixed and self.criterion == "finite":
            yield fault("mixed", "the criterion 'finite' takes no policy that randomises.")
        if self.policy_changes and self.criterion != "finite":
            yield fault("policy_changes", (
                f"the policy changes at step {next(iter(self.policy_changes))}, so it needs a "
                "`horizon`. To use the first step's policy for ever, give only `policy`."
            ))  # fmt: skip

    def faults(self, outline: Outline) -> Iterator[Fault]:
        yield from super().faults(outline)
        for state, chances in (self.mixed or {}).items():
            for action in chances:
                find_pairs(outline, {state: action}, "mixed")
            if abs((total := sum(chances.values())) - 1) > 1e-6:
                yield fault("mixed", f"the chances of state {state!r} sum to {total}.", total)
        for step, actions in (self.policy_changes or {}).items():
            find_pairs(outline, actions, "policy_changes")
            if not (step.isascii() and step.isdecimal() and len(step) < 11 and int(step) > 0):
                yield fault("policy_changes", f"{step!r:.50} is not a step from 1 on.", step)


class _Evaluation(AnalysisResult):
    kind: Literal["evaluate"]
    method: Literal["simulation", "linear"]
    epsilon: float
    policy: dict[str, str] | None = Field(description="The action that was taken in each state.")
    mixed: dict[str, dict[str, float]] | None = None
    measures: Measures = None
    time_at_top: AtTop = None
    optimum: Value | None = Field(
        default=None, description="With `compare`: the best of any policy, from the initial state."
    )
    shortfall: Value | None = Field(
        default=None,
        description="With `compare`: how much worse the policy is than that. Never negative.",
    )


class GainEvaluationResult(_Evaluation):
    """What a given policy earns under the criterion `average`."""

    gain: Value = Field(description="From the initial state.")
    bias: dict[str, float] | None
    gain_by_state: dict[str, Value] | None = Field(
        default=None, description="Given where the policy's gain may depend on the state."
    )


class ValueEvaluationResult(_Evaluation):
    """What a given policy earns under any other criterion."""

    criterion: Literal["discounted", "finite", "total", "reach", "ratio"]
    discount: float | None = None
    horizon: int | None = None
    terminal_reward: dict[str, float] | str | None = None
    target: States | None = None
    avoid: States | None = None
    per: str | None = None
    value: Value = Field(description="From the initial state.")
    value_by_state: dict[str, Value] | None
    policy_changes: dict[str, dict[str, str]] | None = None


KIND = Kind(
    EvaluateOptions,
    [GainEvaluationResult, ValueEvaluationResult],
    example={"compare": True},
    form={
        "compare": "Compare with the best",
        "epsilon": "Widest interval",
        "criterion": "Criterion",
    },
)
