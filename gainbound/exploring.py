"""A model written as a function from a state to its actions, explored from where it starts."""

from array import array
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from gainbound.errors import InputError
from gainbound.names import Json, name_of

_SAMPLED = 32
"""So many of the first states, and one in so many of the rest, are asked about twice."""
_FORM = (
    "The function must return {action: outcomes}, or yield (action, outcomes), where outcomes "
    "is a Step or a list of (probability, next state) or (probability, next state, reward)."
)


@dataclass(frozen=True)
class Step:
    """What an action does. A function for a Markov chain returns one Step and no actions."""

    outcomes: Iterable[tuple[Any, ...]] | Mapping[Any, float]
    """Each is (probability, next state) or (probability, next state, reward). In continuous
    time a rate stands for the probability. A dict from next state to probability works too."""
    reward: float = 0.0
    """For the step; in continuous time, per unit time. A cost if the objective is `min`."""
    duration: float | None = None
    """The step's mean time, in a semi-Markov model."""


def explore(
    function: Callable[[Any], Any], starts: Iterable[Hashable], max_states: int, notes: list[str]
) -> Json:
    """The arrays of the states that can be reached from `starts`, in the order of finding."""
    explorer = _Explorer(max_states)
    for state in starts:
        explorer.number(state)
    varies = False
    for count, state in enumerate(explorer.states):  # The list grows as the loop runs.
        steps = list(_steps(state, function(state)))
        sampled = count < _SAMPLED or count % _SAMPLED == 0
        if sampled and not varies and _differ(steps, list(_steps(state, function(state)))):
            varies = True
            notes.append(
                f"The function gave different outcomes on two calls for state {name_of(state)!r}, "
                "and the first were used. It must list every outcome with its probability, and "
                "not draw one at random."
            )
        explorer.add(state, steps)
    return explorer.arrays()


def _differ(first: list[tuple[Any, Step]], second: list[tuple[Any, Step]]) -> bool:
    try:
        return first != second
    except ValueError:  # Outcomes that are arrays have no plain equality.
        return repr(first) != repr(second)


def _steps(state: Hashable, returned: Any) -> Iterator[tuple[Any, Step]]:
    if isinstance(returned, Step):
        returned = {0: returned}
    if not isinstance(returned, Iterable):
        raise _refusal(f"it returned {returned!r}. {_FORM}", state)
    for choice in returned.items() if isinstance(returned, Mapping) else returned:
        if not isinstance(choice, tuple | list) or len(choice) != 2:
            raise _refusal(f"{choice!r} is not an action with its outcomes. {_FORM}", state)
        action, given = choice
        step = given if isinstance(given, Step) else Step(given)
        outcomes = step.outcomes
        if isinstance(outcomes, Mapping):
            outcomes = zip(outcomes.values(), outcomes, strict=True)
        if not isinstance(outcomes, Iterable):
            raise _refusal(f"{outcomes!r} is not a list of outcomes. {_FORM}", state, action)
        # Read now: a generator expression may rest on a loop variable that is about to change.
        yield action, Step(list(outcomes), step.reward, step.duration)


def _refusal(text: str, state: Hashable, *action: object) -> InputError:
    place = dict(zip(("state", "action"), map(name_of, (state, *action)), strict=False))
    message = ", ".join(f"{key} {name!r}" for key, name in place.items()) + f": {text}"
    return InputError(message, [{"message": message, **place}])


class _Explorer:
    """Lists a model row by row. The service checks the numbers."""

    def __init__(self, max_states: int) -> None:
        self.states: list[Hashable] = []
        self._max_states = max_states
        self._numbers: dict[Hashable, int] = {}
        self._named: dict[str, Hashable] = {}
        self._actions: dict[str, int] = {}
        self._state_ptr, self._indptr = array("q", [0]), array("q", [0])
        self._targets, self._action_ids = array("i"), array("i")
        self._weights, self._earned, self._rewards = array("d"), array("d"), array("d")
        self._durations = array("d")
        self._first_untimed: tuple[Hashable, object] | None = None

    def number(self, state: Hashable) -> int:
        try:
            if state in self._numbers:
                return self._numbers[state]
        except TypeError:
            raise InputError(f"The state {state!r} is not hashable. Use a tuple.") from None
        name = name_of(state)
        if name in self._named:
            raise InputError(
                f"The states {self._named[name]!r} and {state!r} would both be named {name!r}."
            )
        if len(self.states) >= self._max_states:
            raise InputError(
                f"More than {self._max_states:,} states can be reached; the next is {state!r}. "
                "Bound the states, as in min(n + 1, capacity), or raise `max_states`."
            )
        self._named[name], self._numbers[state] = state, len(self.states)
        self.states.append(state)
        return self._numbers[state]

    def add(self, state: Hashable, steps: list[tuple[Any, Step]]) -> None:
        for action, step in steps:
            for outcome in step.outcomes:
                self._add_outcome(state, action, outcome)
            try:
                self._rewards.append(step.reward)
                if step.duration is not None:
                    self._durations.append(step.duration)
            except (TypeError, OverflowError):
                text = f"reward {step.reward!r} and duration {step.duration!r} must be numbers."
                raise _refusal(text, state, action) from None
            if step.duration is None:
                self._first_untimed = self._first_untimed or (state, action)
            self._action_ids.append(self._actions.setdefault(name_of(action), len(self._actions)))
            self._indptr.append(len(self._targets))
        self._state_ptr.append(len(self._rewards))

    def arrays(self) -> Json:
        if self._durations and self._first_untimed:
            raise _refusal("it has no duration, and other steps have.", *self._first_untimed)
        return {
            "state_ptr": self._state_ptr,
            "indptr": self._indptr,
            "indices": self._targets,
            "data": self._weights,
            "reward": self._rewards,
            "state_names": list(self._named),
            "action_names": list(self._actions),
            "action_ids": self._action_ids,
            **({"transition_reward": self._earned} if any(self._earned) else {}),
            **({"duration": self._durations} if self._durations else {}),
        }

    def _add_outcome(self, state: Hashable, action: object, outcome: Any) -> None:
        try:
            weight, target, reward = (*outcome, 0.0) if len(outcome) == 2 else outcome
            if weight == 0:
                return  # Its next state may be one that does not exist.
            self._weights.append(weight)
            self._earned.append(reward)
        except (TypeError, ValueError, OverflowError):
            raise _refusal(f"{outcome!r} is not an outcome. {_FORM}", state, action) from None
        self._targets.append(self.number(target))
