"""A picture of a policy over one or two state variables, with the others fixed."""

import numpy as np

from app.offload.pictures import MOST_CELLS_ACROSS, line, numbered_actions
from app.schemas.results import GridMap, LineMap, MapQuery, SliceMap
from core.errors import InputError, suggestion
from core.kinds.solve.question import fault
from core.language.ir.variables import Variable, spelled
from core.language.states.outline import VariableOutline
from core.numerics.arrays import Ints

_MOST_LOOKED_AT = 200_000


def draw_slice(outline: VariableOutline, policy: Ints, query: MapQuery) -> SliceMap:
    """`policy` is only indexed, so a large one is never fetched whole."""
    layout = outline.layout
    axes = _axes(layout.variables, query)
    shown = query.action and _find(outline.actions.variables(), query.action, "action")
    most = MOST_CELLS_ACROSS if len(axes) == 2 else _MOST_LOOKED_AT
    ticks, thinned = zip(*(_ticks(outline, each, most) for each in axes), strict=True)
    fixed = _fixed(outline, query.at)
    digits: dict[str, Ints] = {each.name: layout.digits(fixed, each) for each in layout.variables}
    digits |= {v.name: own.ravel() for v, own in zip(axes, np.meshgrid(*ticks), strict=True)}
    states = outline.space.numbers(layout.encode(list(digits.values())))
    filled = np.flatnonzero(states >= 0)

    picture: GridMap | LineMap | None = None
    if len(filled):
        names = _action_names(outline, policy[states[filled]], shown or None)
        actions, choices = numbered_actions(names)
        if len(axes) == 1:
            values = [spelled(axes[0].value_at(each)) for each in ticks[0][filled].tolist()]
            picture = line(values, actions, choices)
            picture.thinned |= thinned[0]
        else:
            cells = np.full(len(states), None)
            cells[filled] = choices.tolist()
            x, y = ((own + v.least).tolist() for v, own in zip(axes, ticks, strict=True))
            rows = cells.reshape(len(y), len(x)).tolist()
            picture = GridMap(thinned=any(thinned), actions=actions, x=x, y=y, cells=rows)
    return SliceMap(
        variables=outline.facts()["variables"],
        x=axes[0].name,
        y=axes[1].name if len(axes) == 2 else None,
        at=layout.names(fixed)[0],
        picture=picture,
    )


def _axes(variables: list[Variable], query: MapQuery) -> list[Variable]:
    if query.x is None:
        if query.y is not None:
            raise InputError(fault("y", "give `x` as well.", query.y))
        widest = sorted(variables, key=lambda each: -each.size)[:2]
        return [each for each in variables if each in widest]
    if query.y == query.x:
        raise InputError(fault("y", f"{query.y!r} is `x` already. Choose another.", query.y))
    asked = {"x": query.x, "y": query.y}
    return [_find(variables, name, path) for path, name in asked.items() if name is not None]


def _find(variables: list[Variable], name: str, path: str) -> Variable:
    by_name = {each.name: each for each in variables}
    if name not in by_name:
        advice = suggestion(name, by_name) or f" It can be {', '.join(by_name) or 'left out'}."
        raise InputError(fault(path, f"there is no such variable as {name!r}.{advice}", name))
    return by_name[name]


def _fixed(outline: VariableOutline, name: str | None) -> Ints:
    if name is None:
        return outline.space.codes_at(np.array([outline.initial]))
    if (code := outline.layout.parse(name)) is None:
        form = ",".join(each.name for each in outline.layout.variables)
        text = f"{name!r} is not {form} with each value in its range."
        raise InputError(fault("at", text, name))
    return code


def _ticks(outline: VariableOutline, variable: Variable, most: int) -> tuple[Ints, bool]:
    """The digits along an axis, and whether any that a state has may be left out."""
    if variable.size <= most:
        return np.arange(variable.size), False
    # A range may be far wider than what the states reach of it.
    sample = np.linspace(0, outline.states - 1, min(outline.states, _MOST_LOOKED_AT)).round()
    codes = outline.space.codes_at(sample.astype(np.int64))
    used = np.unique(outline.layout.digits(codes, variable))
    return used[:: -(-len(used) // most)], len(used) > most or len(sample) < outline.states


def _action_names(outline: VariableOutline, chosen: Ints, variable: Variable | None) -> list[str]:
    if variable is None:
        return outline.names_of_actions(chosen)
    digits = outline.actions.digits(outline.choices(chosen), variable)
    return [spelled(variable.value_at(digit)) for digit in digits.tolist()]
