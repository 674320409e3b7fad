"""States and actions may be any hashable values. The service knows them by name."""

import json
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any, TypeVar

from gainbound.errors import InputError

Json = dict[str, Any]
Value = TypeVar("Value")


def name_of(state: object) -> str:
    """`(3, 7)` is "3,7", which the dashboard draws on a grid. Other values are their `str`."""
    if isinstance(state, tuple) and state:
        return ",".join(
            f"({name_of(part)})" if isinstance(part, tuple) else name_of(part) for part in state
        )
    if isinstance(state, frozenset):
        return "{" + ",".join(sorted(map(name_of, state))) + "}"
    return state.name if isinstance(state, Enum) else str(state)


class ByState(dict[Any, Value]):
    """Its keys are names. A state itself, such as `3` or `(3, 7)`, finds its entry too."""

    def __getitem__(self, state: object) -> Value:
        return super().__getitem__(name_of(state))

    def __contains__(self, state: object) -> bool:
        return super().__contains__(name_of(state))

    def get(self, state: object, default: Any = None) -> Any:
        return super().get(name_of(state), default)


def with_names(options: Json) -> Json:
    """A job's options, with a name in place of each state and action."""
    return {
        key: _NAMERS[key](value) if key in _NAMERS else value
        for key, value in options.items()
        if value is not None
    }


def encode(document: object) -> bytes:
    try:
        return json.dumps(document, default=_plain).encode()
    except (TypeError, ValueError) as error:
        raise InputError(f"This cannot be sent as JSON: {error}.") from None


def _plain(value: Any) -> Any:
    """Arrays, ranges, fractions and the like."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    return list(value) if isinstance(value, Iterable) else float(value)


def _states(states: object) -> str | list[str]:
    if isinstance(states, Iterable) and not isinstance(states, str | tuple | frozenset):
        return [name_of(state) for state in states]
    return name_of(states)


def by_state(values: Any) -> Json:
    """From a mapping, or from a sequence with an entry for each of the states 0, 1, ..."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"Expected a dict with an entry for each state, not {values!r}.")
    entries = values.items() if hasattr(values, "items") else enumerate(values)
    return {name_of(state): value for state, value in entries}


def _policy(policy: object) -> Json:
    """A list stays one, since it holds an expression for each entry of an array."""
    return {
        key: [*map(name_of, action)] if isinstance(action, list) else name_of(action)
        for key, action in by_state(policy).items()
    }


def _parameters(part: Any) -> Any:
    if isinstance(part, Mapping):
        return {
            key: name_of(value) if key in ("state", "next") else _parameters(value)
            for key, value in part.items()
        }
    return [_parameters(each) for each in part] if isinstance(part, list | tuple) else part


_NAMERS = {
    "source": name_of,
    "reference_state": name_of,
    "target": _states,
    "small_set": _states,
    "lyapunov": by_state,
    "policy": _policy,
    "initial_policy": _policy,
    "mixed": lambda mixed: {x: by_state(own) for x, own in by_state(mixed).items()},
    "policy_changes": lambda steps: {k: _policy(own) for k, own in by_state(steps).items()},
    "parameters": _parameters,
}
