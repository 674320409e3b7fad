"""The options and the result of `chain`."""

from collections.abc import Iterator
from typing import Literal, Self

from pydantic import Field

from core.engine.options import Positive
from core.errors import Fault
from core.kinds.analysis.schema import AnalysisOptions, AnalysisResult
from core.kinds.definition import Kind
from core.kinds.options import NonNegative, States, default_epsilon, find_states, refuse
from core.kinds.results import Bounds, Part
from core.model.outline import Outline

_MOST_CHANCES = 10_000_000


class ChainOptions(AnalysisOptions):
    """Bound the gain, and the time and reward until a target, from every state."""

    kind: Literal["chain"] = "chain"
    target: States | None = Field(
        default=None,
        description="The states or labels at which a passage ends. By default the most "
        "visited state of each recurrent class.",
    )
    at: list[NonNegative] = Field(
        default=[],
        max_length=1000,
        description="Give the distribution after each of these numbers of steps from the initial "
        "state, or in continuous time at each of these times.",
    )
    epsilon: Positive | None = Field(
        default=None,
        description="The widest interval. Where float64 cannot narrow a passage's interval that "
        "far, it is relative to the value. The default is that of a solve.",
    )
    time_epsilon: Positive | None = Field(
        default=None,
        description="The widest interval for passage times, and the largest `distribution_error`. "
        "By default `epsilon` if that is given, and otherwise 1e-4, whatever the rewards.",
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
        at = sorted(set(self.at))
        refuse(_faults_of_times(at, outline))
        return super().resolved(outline).model_copy(update=update | {"at": at})


def _faults_of_times(at: list[float], outline: Outline) -> Iterator[Fault]:
    if len(at) > 1 and len(at) * outline.states > _MOST_CHANCES:
        message = (
            f"at: {len(at):,} distributions of {outline.states:,} states are more than "
            f"{_MOST_CHANCES:,} numbers. Ask for fewer at once."
        )
        yield Fault(message, path="at", value=str(len(at)))
    for time in at:
        if outline.time != "continuous" and not (time.is_integer() and time < 2**53):
            message = f"at: this model moves in steps, and {time} is not a whole number below 2^53."
            yield Fault(message, path="at", value=str(time))


class TimeBounds(Bounds):
    infinite: bool = Field(
        default=False, description="Given, with null bounds, where the target may never be entered."
    )


class RecurrentClass(Part):
    states: list[str]
    period: int | None = Field(description="In steps. Null in continuous time.")
    probability: float | None = Field(
        description="The chance of ending here from the initial state."
    )


class ChainResult(AnalysisResult):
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
    distribution: dict[str, dict[str, float]] | None = Field(
        default=None, description="For each time of `at`, the chance of each state."
    )
    distribution_error: float | None = Field(
        default=None,
        description="In each distribution, the errors of all the states add up to at most this.",
    )


KIND = Kind(
    ChainOptions,
    [ChainResult],
    example={"target": "worn"},
    form={"target": "Target states", "at": "Distribution at", "epsilon": "Widest interval"},
)
