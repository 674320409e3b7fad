"""A policy cut down to what a picture can show."""

import re

import numpy as np

from app.schemas.results import GridMap, LineMap
from core.model.outline import Outline
from core.numerics.arrays import Ints

_MOST_POINTS = 2000
MOST_CELLS_ACROSS = 200
_WHOLE = re.compile(r"-?[0-9]{1,15}")
_PAIR = re.compile(rf"[(\[]? *({_WHOLE.pattern}) *, *({_WHOLE.pattern}) *[)\]]?")


def draw(outline: Outline, chosen: Ints) -> GridMap | LineMap:
    actions, choices = numbered_actions(outline.names_of_actions(chosen))
    states = outline.all_state_names()
    if all(map(_PAIR.fullmatch, states)):
        return _grid(states, actions, choices)
    return line(states, actions, choices)


def numbered_actions(names: list[str]) -> tuple[list[str], Ints]:
    """The distinct names, in order if they are numbers, and the position of each among them."""
    actions = list(dict.fromkeys(names))
    if all(map(_WHOLE.fullmatch, actions)):
        actions.sort(key=int)
    numbers = {action: number for number, action in enumerate(actions)}
    return actions, np.array([numbers[name] for name in names])


def line(states: list[str], actions: list[str], choices: Ints) -> LineMap:
    numbered = all(map(_WHOLE.fullmatch, states))
    positions = np.array(list(map(int, states))) if numbered else np.arange(len(states))
    order = np.argsort(positions, kind="stable")
    if len(order) > _MOST_POINTS:
        kept = np.linspace(0, len(order) - 1, _MOST_POINTS // 2).round().astype(np.int64)
        changes = np.flatnonzero(np.diff(choices[order]))
        if len(changes) <= _MOST_POINTS // 4:  # Then every threshold can be shown exactly.
            kept = np.union1d(kept, np.r_[changes, changes + 1])
        order = order[kept]
    used, shown = np.unique(choices[order], return_inverse=True)
    return LineMap(
        thinned=len(order) < len(states),
        actions=[actions[number] for number in used],
        positions=positions[order].tolist(),
        states=[states[state] for state in order],
        choices=shown.tolist(),
    )


def _grid(states: list[str], actions: list[str], choices: Ints) -> GridMap:
    points = np.array([(int(x), int(y)) for name in states for x, y in _PAIR.findall(name)])
    (x, columns), (y, rows) = _axis(points[:, 0]), _axis(points[:, 1])
    # Each cell shows its lowest state, which is the one that the axes name.
    order = np.lexsort(points.T)
    filled, first = np.unique((rows * len(x) + columns)[order], return_index=True)
    used, shown = np.unique(choices[order[first]], return_inverse=True)
    cells = np.full(len(x) * len(y), None)
    cells[filled] = shown.tolist()
    return GridMap(
        thinned=len(filled) < len(states),
        actions=[actions[number] for number in used],
        x=x.tolist(),
        y=y.tolist(),
        cells=cells.reshape(len(y), len(x)).tolist(),
    )


def _axis(coordinates: Ints) -> tuple[Ints, Ints]:
    """Where the cells of an axis start, and the cell of each coordinate."""
    values, ranks = np.unique(coordinates, return_inverse=True)
    step = -(-len(values) // MOST_CELLS_ACROSS)
    return values[::step], ranks // step
