"""A map by the states' names, built a piece at a time, as millions of names take gigabytes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from core.model.outline import Outline
from core.numerics.arrays import Ints, Json

_FIRST, _PIECE = 2**8, 2**14


class StateMap(Mapping[str, Any]):
    def __init__(self, outline: Outline, values_at: Callable[[Ints], Iterable[Any]]) -> None:
        self._outline, self._values_at = outline, values_at

    def __len__(self) -> int:
        return self._outline.states

    def __iter__(self) -> Iterator[str]:
        return (name for piece in self.pieces() for name in piece)

    def __getitem__(self, name: str) -> Any:
        if name in self._first:
            return self._first[name]
        if (state := self._outline.number_of(name)) is None:
            raise KeyError(name)
        return next(iter(self._values_at(np.array([state]))))

    def pieces(self) -> Iterator[Json]:
        yield self._first
        for start in range(_FIRST, len(self), _PIECE):
            yield self._piece(start, start + _PIECE)

    @cached_property
    def _first(self) -> Json:
        return self._piece(0, _FIRST)

    def _piece(self, start: int, stop: int) -> Json:
        states = np.arange(start, min(stop, len(self)))
        return dict(
            zip(self._outline.names_of_states(states), self._values_at(states), strict=True)
        )


def spelled_out(value: Any) -> Any:
    """With a dict for each such map, and a list for each array."""
    if isinstance(value, StateMap):
        whole: Json = {}
        for piece in value.pieces():
            whole |= piece
        return whole
    if isinstance(value, dict):
        return {key: spelled_out(each) for key, each in value.items()}
    return listed_numbers(value) if isinstance(value, np.ndarray) else value


def listed_numbers(values: Any) -> list[Any]:
    """As JSON holds them. An infinite number is spelt out."""
    numbers: list[Any] = values.tolist()
    if np.isfinite(values).all():
        return numbers
    return [each if abs(each) < np.inf else str(each) for each in numbers]
