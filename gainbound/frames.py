"""Data frames and series among a model's arrays. Their labels are matched, never dropped."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from gainbound.errors import InputError
from gainbound.names import Json, name_of

_MOST_SHOWN = 5


def is_frame(value: Any) -> bool:
    """A data frame or series of pandas, a data frame of polars, or an array of xarray."""
    return any(hasattr(type(value), name) for name in ("iloc", "columns", "coords"))


def aligned(given: Json, reading: Json) -> Json:
    """Plain arrays, all in one order of states and of actions, which the labels name."""
    key = "P" if "P" in given else "Q"
    arrays, moves = dict(given), given.get(key)
    reward: Any = given.get("R")
    labelled = is_frame(moves) or _holds_frames(moves)
    states = _Axis("state", arrays.pop("state_names", None), numbered=not labelled)
    actions = _Axis("action", arrays.pop("action_names", None), not isinstance(moves, Mapping))

    def square(value: Any, place: str) -> Any:
        return _arrange(value, place, states, states) if is_frame(value) else value

    def by_action(value: Any, place: str) -> list[Any]:
        if reading.setdefault("layout", "ASS") != "ASS":
            raise InputError(f"{place} holds one labelled matrix for each action: the layout ASS.")
        if not isinstance(value, Mapping):
            return [square(matrix, f"{place}[{k}]") for k, matrix in enumerate(value)]
        names = list(value)
        order = actions.order(list(map(name_of, names)), place)
        return [square(value[names[k]], f"{place}[{names[k]!r}]") for k in order]

    if "s_indices" not in given and "indptr" not in given:
        if is_frame(moves):
            arrays[key] = square(moves, key)
        elif _holds_frames(moves) or isinstance(moves, Mapping):
            arrays[key] = by_action(moves, key)
        if is_frame(reward) and len(reward.shape) == 1:
            arrays["R"] = _arrange(reward, "R", states)
        elif is_frame(reward):
            on_moves = is_frame(moves) or getattr(moves, "ndim", None) == 2
            across = states if on_moves and reward.shape[1] > 1 else actions
            arrays["R"] = _arrange(reward, "R", states, across)
        elif _holds_frames(reward):
            arrays["R"] = by_action(reward, "R")
    for name, value in arrays.items():
        parts = _parts(value) if _holds_frames(value) else [value]
        if any(is_frame(part) and any(_labels(part)) for part in parts):
            raise InputError(
                f"The labels of {name} cannot be matched to states here. "
                "Put it in the order of the model, and give `.to_numpy()` of it."
            )
    named = {"state_names": states.names, "action_names": actions.names}
    return arrays | {name: names for name, names in named.items() if names is not None}


class _Axis:
    """The states or the actions, in the order of the first labels that are met."""

    def __init__(self, what: str, names: Any, numbered: bool) -> None:
        self._what = what
        self._numbered = numbered
        """Whether an array without labels came first. Labels 0, 1, ... then mean its positions."""
        self.names = None if names is None else [name_of(each) for each in names]

    def order(self, labels: list[str], place: str, *, default: bool = False) -> list[int]:
        """Where each name is among the labels. `default` ones that name nothing are positions."""
        if repeated := [label for label, count in Counter(labels).items() if count > 1]:
            raise InputError(f"{place}: the {self._what} {repeated[0]!r} is there more than once.")
        self._numbered |= default
        if self.names is None and not default:
            numbers = [str(k) for k in range(len(labels))]
            self.names = numbers if self._numbered and set(labels) == set(numbers) else labels
        position = {label: k for k, label in enumerate(labels)}
        names = labels if self.names is None else self.names
        if position.keys() == set(names):
            return [position[name] for name in names]
        if default:
            return list(range(len(labels)))
        extra = sorted(position.keys() - set(names))[:_MOST_SHOWN]
        missing = [name for name in names if name not in position][:_MOST_SHOWN]
        raise InputError(
            f"{place}: the labels must be the {self._what}s. "
            f"Not among them: {extra}. Missing: {missing}."
        )


def _arrange(frame: Any, place: str, *axes: _Axis) -> Any:
    values, labels = np.asarray(frame), _labels(frame)
    if values.ndim != len(axes):
        raise InputError(f"{place} has {values.ndim} labelled axes, and must have {len(axes)}.")
    if axes[0] is axes[-1] and values.shape[0] != values.shape[-1]:
        raise InputError(
            f"{place} has the shape {values.shape}, and must be square, with the states as its "
            "index and its columns. Write any other table to a CSV file, and give its path."
        )
    for k, axis in enumerate(axes):
        numbers = [str(each) for each in range(values.shape[k])]
        if not labels[k] and axis is axes[-1] and labels[-1] and set(labels[-1]) != set(numbers):
            labels[k] = labels[-1]  # Rows without names are in the order of the columns.
        where = f"{place}, {('index', 'columns')[k]}"
        values = values.take(axis.order(labels[k] or numbers, where, default=not labels[k]), k)
    return values


def _labels(frame: Any) -> list[list[str]]:
    """Those of each axis, or none where they only count from 0."""
    if hasattr(type(frame), "coords"):
        axes = [frame[name].values.tolist() for name in frame.dims]
    else:
        axes = frame.axes if hasattr(type(frame), "axes") else [[], frame.columns]
    named = [[name_of(label) for label in axis] for axis in axes]
    return [[] if all(n == str(k) for k, n in enumerate(names)) else names for names in named]


def _parts(value: Any) -> Any:
    return value.values() if isinstance(value, Mapping) else value


def _holds_frames(value: Any) -> bool:
    return isinstance(value, list | tuple | Mapping) and any(map(is_frame, _parts(value)))
