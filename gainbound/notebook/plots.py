"""A policy over one or two variables, and a sweep's figure with its bounds."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from gainbound.errors import InputError
from gainbound.names import Json
from gainbound.notebook import optional
from gainbound.notebook.tables import ByStateTable
from gainbound.text import printable

_MOST_LABELS = 20


def plot_policy(
    table: ByStateTable, over: Sequence[str | None], fixed: Json, action: str | None, ax: Any
) -> Any:
    if not table.actions:
        raise InputError("This result has no policy to plot.")
    axes = [name for name in over if name is not None]
    _require([*axes, *fixed], table.states, "state variable")
    _require([action] if action else [], table.actions, "action variable")
    axes = axes or [name for name in table.states if name not in fixed][:2]
    if not axes or len({*axes, *fixed}) < len(axes) + len(fixed):
        raise InputError("Plot over one or two different variables that are not fixed.")
    frame, fixed = table.frame, dict(fixed)
    for name in dict.fromkeys([*fixed, *(each for each in table.states if each not in axes)]):
        value = fixed.setdefault(name, frame[name].mode().iloc[0])
        if (frame := frame[frame[name] == value]).empty:
            raise InputError(f"No state has {_assignments(fixed)}.")
    shown = [action] if action else table.actions
    taken = frame[shown[0]] if len(shown) == 1 else _joined(frame, shown)
    ax = ax or _new_axes()
    (_line if len(axes) == 1 else _grid)(ax, [frame[name] for name in axes], taken)
    ax.set_title(_plain(f"Policy at {_assignments(fixed)}" if fixed else "Policy"))
    return ax


def plot_sweep(sweep: Any, x: str | None, y: str | None, ax: Any) -> Any:
    """A line for each combination of the other names, with a bar for each interval."""
    if not sweep.figure_names:
        raise InputError("No row of this sweep has a result.")
    x = x or max(sweep.vary, key=lambda name: len(sweep.vary[name]))
    y = y or sweep.figure_names[0]
    _require([x], list(sweep.vary), "varied name")
    _require([y], sweep.figure_names, "figure")
    lines: dict[str, list[tuple[float, float, float]]] = {}
    for row in sweep:
        if (bounds := row.figures.get(y)) and math.isfinite(middle := float(bounds)):
            others = _assignments({k: each for k, each in row.constants.items() if k != x})
            lines.setdefault(others, []).append((row.constants[x], middle, bounds.upper - middle))
    ax = ax or _new_axes()
    drawn = [ax.errorbar(*zip(*sorted(each), strict=True), marker="o") for each in lines.values()]
    if len(sweep.vary) > 1 and 0 < len(lines) <= _MOST_LABELS:
        ax.legend(drawn, list(map(_plain, lines)))
    if all(isinstance(each, int) for each in sweep.vary[x]):
        ax.xaxis.get_major_locator().set_params(integer=True)
    caveat = " (an estimate)" if sweep.kind == "simulate" else ""
    ax.set(xlabel=_plain(x), ylabel=_plain(sweep.title(y) + caveat))
    return ax


def _line(ax: Any, columns: Sequence[Any], taken: Any) -> None:
    places, heights = _positions(ax.xaxis, columns[0]), _positions(ax.yaxis, taken)
    order = places.argsort()
    ax.step(places[order], heights[order], where="mid", marker="o" if len(order) <= 60 else "")


def _grid(ax: Any, columns: Sequence[Any], taken: Any) -> None:
    """A combination that is not a state is left blank."""
    np, colour_maps = optional("numpy"), optional("matplotlib").colormaps
    (xs, column), (ys, row) = (
        np.unique(_positions(axis, each), return_inverse=True)
        for axis, each in zip((ax.xaxis, ax.yaxis), columns, strict=True)
    )
    codes, actions = taken.factorize(sort=True)
    cells = np.full((len(ys), len(xs)), np.nan)
    cells[row, column] = codes
    colours = colour_maps["viridis"].resampled(len(actions))
    limits = {"vmin": -0.5, "vmax": len(actions) - 0.5}
    mesh = ax.pcolormesh(_edges(xs), _edges(ys), cells, cmap=colours, **limits)
    bar = ax.figure.colorbar(mesh, ax=ax, label=_plain(taken.name))
    _label(bar.long_axis, actions)


def _edges(centres: Any) -> list[float]:
    between = ((centres[1:] + centres[:-1]) / 2).tolist() or [centres[0] + 0.5]
    inner = between if len(centres) > 1 else []
    return [2 * centres[0] - between[0], *inner, centres[-1] + abs(centres[-1] - between[-1])]


def _positions(axis: Any, column: Any) -> Any:
    """Label an axis, and give each value's place on it."""
    axis.set_label_text(_plain(column.name))
    if column.dtype.kind in "iuf":
        axis.get_major_locator().set_params(integer=column.dtype.kind != "f")
        return column.to_numpy()
    codes, values = column.factorize(sort=True)
    _label(axis, values)
    return codes


def _label(axis: Any, values: Any) -> None:
    places = range(0, len(values), -(-len(values) // _MOST_LABELS))
    axis.set_ticks(places, [_plain(values[k]) for k in places])


def _joined(frame: Any, names: list[str]) -> Any:
    """One category for each combination of several action variables."""
    groups = frame.groupby(names, observed=True)
    labels = [", ".join(map(str, each)) for each in groups.size().index]
    pandas = optional("pandas")
    joined = pandas.Categorical.from_codes(groups.ngroup(), labels)
    return pandas.Series(joined, name=", ".join(names))


def _new_axes() -> Any:
    return optional("matplotlib.pyplot").subplots(layout="constrained")[1]


def _require(names: Iterable[str], known: list[str], what: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{name!r} is not a {what}. There are: {', '.join(known)}.")


def _assignments(values: Json) -> str:
    return ", ".join(f"{name} = {value}" for name, value in values.items())


def _plain(text: object) -> str:
    """matplotlib reads what stands between dollar signs as mathematics."""
    return printable(str(text))[:80].replace("$", r"\$")
