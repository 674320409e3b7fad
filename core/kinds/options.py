"""What the options of all kinds share: their types, and the checks of names against a model."""

import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, StrictBool, StrictFloat, StrictInt, StrictStr

from core.engine.options import RunOptions
from core.errors import Fault, InputError
from core.model.outline import Outline
from core.numerics.arrays import Ints, Ints32

Name = StrictStr | StrictInt
_Action = Name | StrictFloat | StrictBool
Policy = dict[str, _Action | list[_Action]]
"""An action by state, or an expression by action variable. An array may have a list of those."""
States = Name | Annotated[list[Name], Field(min_length=1)]
Number = Annotated[float, Field(strict=True, ge=-1e100, le=1e100)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=1e100)]

_MOST_FAULTS = 20


class JobOptions(RunOptions):
    """What every kind of job takes."""

    model_config = ConfigDict(defer_build=True)

    _inherited: Ints32 | None = None

    @property
    def inherited(self) -> Ints32 | None:
        """An earlier job's policy for the same model, where it is too large to pass by name.

        It has each state's pair. A job that does not explore a model by rule has no numbers for the
        states, so it gets a row for each, with the state's code and then its choice.
        """
        return self._inherited

    def inheriting(self, pairs: Ints32 | None) -> Self:
        options = self.model_copy()
        options._inherited = pairs
        return options

    def find_policy(self, outline: Outline, policy: Policy | None, path: str) -> Ints32:
        """The pair that it chooses in each state, or -1."""
        pairs = outline.whole_policy(policy, path) if policy else self._inherited
        if pairs is None:
            pairs, chosen = (
                np.full(outline.states, -1, np.int32),
                find_pairs(outline, policy or {}, path),
            )
            pairs[list(chosen)] = list(chosen.values())
        return pairs

    def resolved(self, outline: Outline) -> Self:
        """The options in force for this model: defaults filled in, names checked."""
        if self.seed is not None:
            return self
        return self.model_copy(update={"seed": secrets.randbelow(2**31)})


def default_epsilon(outline: Outline) -> float:
    return 1e-4 * outline.reward_range if 1e-300 < outline.reward_range < 1 else 1e-4


def time_key(time: float) -> str:
    """A time as the key of a map in a result."""
    return repr(time + 0.0).removesuffix(".0")


def find_pairs(outline: Outline, policy: Mapping[str, object], path: str) -> dict[int, int]:
    """The pair that `policy` chooses in each state that it names. Reports faults together."""
    pairs: dict[int, int] = {}
    faults: list[Fault] = []
    for name, action in policy.items():
        try:
            state = outline.find_state(name, path)
            pairs[state] = outline.find_pair(state, str(action), path)
        except InputError as error:
            faults += error.faults
            if len(faults) >= _MOST_FAULTS:
                break
    if faults:
        raise InputError(faults)
    return pairs


def find_states(outline: Outline, states: States, path: str) -> Ints:
    """The numbers of the states that an option names or labels. Reports faults together."""
    names = states if isinstance(states, list) else [states]
    refuse(unknown_names(outline.find_states, names, path))
    return outline.find_states(names, path)


def refuse(faults: Iterable[Fault]) -> None:
    """Raise the first of these faults together, if there are any."""
    if first := list(islice(faults, _MOST_FAULTS)):
        raise InputError(first)


def unknown_names(
    find: Callable[[Any, str], object], names: Iterable[Name], path: str
) -> Iterator[Fault]:
    for name in dict.fromkeys(names):
        try:
            find(name, path)
        except InputError as error:
            yield from error.faults
