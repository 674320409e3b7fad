"""A model without its transitions: enough to check options and to name a result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from core.errors import Fault, InputError, suggestion
from core.model.start import Start
from core.numerics.arrays import ROUNDOFF, Flags, Floats, Ints, Ints32, Json
from core.packets import Packet

Objective = Literal["max", "min"]
Time = Literal["discrete", "semi_markov", "continuous"]

MOST_NAMED = 2_000_000
"""A model by rule with more states has no maps by state in its results' JSON."""

_FINEST_RANGE = 1e-9
"""A share of the rewards' size. The default epsilon for a smaller range could not be certified."""


def reward_range(least: float, most: float) -> float:
    """The range for the default epsilon, if one reward is at most `least` and one at least `most`.

    A difference that rounding alone could have made, as between 0.1 + 0.2 and 0.3, counts as none.
    """
    size = max(abs(least), abs(most))
    if not most - least > 16 * ROUNDOFF * size:
        return 0.0
    return max(most - least, _FINEST_RANGE * size)


@dataclass(frozen=True, eq=False)
class Outline:
    """Pairs `state_ptr[x]:state_ptr[x + 1]` are the actions of state x; each has at least one.

    Without `state_names` the states are "0", "1", ... Without `action_ids`, which index
    `action_names` for each pair, so are the actions of each state.
    """

    state_ptr: Ints
    reward_range: float
    """The largest reward per unit time less the smallest."""
    name: str = ""
    objective: Objective = "max"
    time: Time = "discrete"
    initial: int = 0
    state_names: list[str] | None = None
    action_names: list[str] | None = None
    action_ids: Ints32 | None = None
    labels: dict[str, Ints] = field(default_factory=dict)
    """The states that bear each label, in rising order. A label may have none."""
    measures: list[str] = field(default_factory=list)
    """The names of the model's further rewards."""
    default_measures: list[str] = field(default_factory=list)
    """Those under the model's own `measures` key, which a solve bounds unless told otherwise."""
    negative_measures: list[str] = field(default_factory=list)
    """Those that are known to be below 0 somewhere."""
    question: Json = field(default_factory=dict)
    """The options of a criterion that the file carries, such as its `discount`."""
    reward_choices: list[str] = field(default_factory=list)
    """Its rewards, if it has several and none was chosen. It then earns nothing."""
    explored: bool = True
    """False for a model by rule whose states are not known yet."""
    notices: list[str] = field(default_factory=list)
    """The warnings of exploring."""
    start_chances: Floats | None = None
    """The chance of starting in each state, if there are several. `initial` is then the first."""
    overruns: Flags | None = None
    """In a model that was explored for one horizon only: the states from which a whole horizon
    would go further. Nothing can be said of their values."""

    @property
    def start(self) -> Start:
        if self.start_chances is None:
            return Start.at(self.initial)
        states = np.flatnonzero(self.start_chances)
        return Start(states, self.start_chances[states])

    def named_start(self) -> str | dict[str, float]:
        """The initial state's name, or the chance of each state in which the model may start."""
        if self.start_chances is None:
            return self.state_name(self.initial)
        states, chances = self.start
        return dict(zip(self.names_of_states(states), chances.tolist(), strict=True))

    @property
    def names_every_state(self) -> bool:
        return True

    @property
    def label_names(self) -> list[str]:
        return list(self.labels)

    @property
    def states(self) -> int:
        return len(self.state_ptr) - 1

    @property
    def pairs(self) -> int:
        return int(self.state_ptr[-1])

    def state_name(self, state: int) -> str:
        return str(state) if self.state_names is None else self.state_names[state]

    def names_of_states(self, states: Ints) -> list[str]:
        names = self.state_names
        return list(map(str if names is None else names.__getitem__, states.tolist()))

    def all_state_names(self) -> list[str]:
        return self.state_names or [str(state) for state in range(self.states)]

    def owners_of(self, pairs: Ints) -> Ints:
        """The state of each pair."""
        return np.searchsorted(self.state_ptr, pairs, side="right").astype(np.int64) - 1

    def names_of_actions(self, pairs: Ints) -> list[str]:
        if self.action_ids is None or self.action_names is None:
            return list(map(str, (pairs - self.state_ptr[self.owners_of(pairs)]).tolist()))
        return [self.action_names[action] for action in self.action_ids[pairs].tolist()]

    def pairs_of(self, state: int) -> Ints:
        return np.arange(self.state_ptr[state], self.state_ptr[state + 1])

    def sole_pairs(self) -> Ints:
        """The pair of each state that has only one, and -1 for the others."""
        return np.where(np.diff(self.state_ptr) == 1, self.state_ptr[:-1], -1)

    def actions_of(self, state: int) -> list[str]:
        return self.names_of_actions(self.pairs_of(state))

    def number_of(self, name: str) -> int | None:
        return self._state_numbers.get(name)

    def find_state(self, name: str | int, path: str) -> int:
        """The number of the state that the option at `path` names."""
        name = str(name)
        if name in self._state_numbers:
            return self._state_numbers[name]
        message = f"{path}: the model has no state {name!r}.{suggestion(name, self._state_numbers)}"
        raise InputError(Fault(message, state=name, path=path, value=name))

    def find_states(self, names: str | int | Sequence[str | int], path: str) -> Ints:
        """The states and labels at `path`, as rising numbers. A state's name wins over a label."""
        found = [np.zeros(0, np.int64)]
        for name in map(str, [names] if isinstance(names, str | int) else names):
            if name in self._state_numbers:
                found.append(np.array([self._state_numbers[name]]))
            elif len(self.labels.get(name, ())):
                found.append(self.labels[name])
            else:
                advice = suggestion(name, [*self.labels, *self._state_numbers])
                text = f"the model has no state{' or label' * bool(self.labels)} {name!r}.{advice}"
                text = f"no state has the label {name!r}." if name in self.labels else text
                raise InputError(Fault(f"{path}: {text}", state=name, path=path, value=name))
        return np.unique(np.concatenate(found))

    def find_pair(self, state: int, action: str | int, path: str) -> int:
        """The number of the pair that the option at `path` names."""
        action, actions, name = str(action), self.actions_of(state), self.state_name(state)
        if action in actions:
            return int(self.pairs_of(state)[actions.index(action)])
        message = f"{path}: state {name!r} has no action {action!r}.{suggestion(action, actions)}"
        raise InputError(Fault(message, state=name, action=action, path=path, value=action))

    def whole_policy(self, policy: Mapping[str, Any], path: str) -> Ints32 | None:
        """The pair of every state, if `policy` is expressions or can be read all at once."""
        return None

    def defers_policy(self, policy: Mapping[str, Any], path: str) -> bool:
        """Whether `policy` is expressions of the right form, which take long to try everywhere."""
        return False

    def values_of(self, expression: str, path: str) -> Floats:
        """An expression of the model's variables, in each state."""
        text = f"{path}: this model has no variables for an expression. Give a map by state."
        raise InputError(Fault(text, path=path, value=expression[:200]))

    def columns(self, policy: Ints32) -> Iterator[tuple[str, Iterator[NDArray[Any]]]]:
        """Named arrays, in pieces, that say each state and the policy's action in it."""
        yield "state", iter([np.array(self.all_state_names())])
        yield "action", iter([np.array(self.names_of_actions(policy.astype(np.int64)))])

    def under(self, policy: Ints) -> "Outline":
        state_ptr = np.arange(len(policy) + 1)
        return replace(self, state_ptr=state_ptr, action_names=None, action_ids=None)

    def facts(self) -> Json:
        """What an upload reports of this kind of model only."""
        return {}

    def packet(self) -> Packet:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @classmethod
    def from_packet(cls, packet: Packet) -> "Outline":
        return cls(**packet)

    @cached_property
    def _state_numbers(self) -> dict[str, int]:
        return {name: state for state, name in enumerate(self.all_state_names())}
