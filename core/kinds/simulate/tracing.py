"""The first paths of a simulation, step by step. They are the very paths that its estimates use."""

from typing import Any

import numpy as np

from core.engine.collector import Steps
from core.language.ir import lanes
from core.model.outline import Outline
from core.numerics.arrays import Floats, Ints, Json
from core.simulation.dynamics import Dynamics, ProgramDynamics
from core.simulation.paths import Walker
from core.simulation.study import Study

_STEPS_OF_AN_ENDLESS_PATH = 200
_MOST_STEPS, _MOST_CELLS = 10_000, 10**6
_STEPS_BETWEEN_PAUSES = 256


def trace_of(
    study: Study, outline: Outline, seed: int, count: int, length: int | None, measures: list[str]
) -> Steps[Json]:
    """`length` is the most steps of a path. It is None for one that has no end, or only fades."""
    dynamics, draws = study.dynamics, list[str]()
    if not count:
        return {"columns": [], "rows": []}
    if isinstance(dynamics, ProgramDynamics) and dynamics.program.draw_names:
        draws, dynamics = list(dynamics.program.draw_names), dynamics.showing_draws()
    # Each step is shown as it is earned, before any discount.
    rule = study.rule._replace(draws_time=True, decay=0.0, least_weight=0.0)
    walker = Walker(dynamics, study.walkers[0].actor, rule, len(draws))
    paths = walker.started(seed, np.arange(count), study.starts)
    first_draw, width = lanes.value_of(rule.quantities, 0), paths.words.shape[1] + len(draws)
    most = max(
        1, min(length or _STEPS_OF_AN_ENDLESS_PATH, _MOST_STEPS, _MOST_CELLS // width // count)
    )
    words, values = [paths.words[:0]], [np.empty((0, 2 + len(measures) + len(draws)))]
    for step in range(most):
        if step % _STEPS_BETWEEN_PAUSES == 0:
            yield None
        paths.values[:, first_draw:] = np.nan
        paths.values[:, [lanes.value_of(k, lanes.SUM) for k in range(rule.quantities)]] = 0.0
        before = paths.copy()
        if not walker.advance(paths, 1)[0]:
            break
        moved = paths.words[:, lanes.STEP] > step
        before.words[:, lanes.LANE] = np.arange(count)
        before.words[:, walker.first_action :] = paths.words[:, walker.first_action :]
        before.words[:, lanes.DECIDED] = paths.words[:, lanes.DECIDED]
        earned = paths.sums(1 + len(measures))
        words.append(before.words[moved])
        values.append(
            np.c_[before.values[:, lanes.TIME], paths.values[:, first_draw:], earned][moved]
        )
    order = np.argsort(np.concatenate(words)[:, lanes.LANE], kind="stable")
    rows, numbers = np.concatenate(words)[order], np.concatenate(values)[order]
    named = _variables(dynamics, outline, rows, walker.first_action)
    named += [(name, _drawn(column)) for name, column in zip(draws, numbers.T[1:], strict=False)]
    named += zip(["reward", *measures], numbers.T[1 + len(draws) :].tolist(), strict=True)
    counts = [("path", rows[:, lanes.LANE].tolist()), ("step", rows[:, lanes.STEP].tolist())]
    titles, columns = zip(*counts, ("time", numbers[:, 0].tolist()), *named, strict=True)
    return {"columns": _distinct(titles), "rows": list(map(list, zip(*columns, strict=True)))}


def _variables(
    dynamics: Dynamics, outline: Outline, rows: Ints, first_action: int
) -> list[tuple[str, list[Any]]]:
    digits = rows[:, lanes.FIRST_DIGIT :].T
    if not isinstance(dynamics, ProgramDynamics):
        states, actions = outline.names_of_states(digits[0]), outline.names_of_actions(digits[1])
        return [("state", states), ("action", actions)]
    program = dynamics.program
    variables = [*program.states.variables, *program.actions.layout.variables]
    named = [
        (each.name, list(map(each.value_at, column.tolist())))
        for each, column in zip(variables, digits, strict=False)
    ]
    if program.actions.labels is not None:
        names = zip(
            program.actions.names(rows[:, first_action]), rows[:, lanes.DECIDED], strict=True
        )
        named.append(("action", [name if is_decided else None for name, is_decided in names]))
    return named


def _drawn(column: Floats) -> list[int | None]:
    return [None if np.isnan(each) else int(each) for each in column.tolist()]


def _distinct(titles: tuple[str, ...]) -> list[str]:
    """A title that is taken gets an underscore."""
    found: dict[str, None] = {}
    for title in titles:
        while title in found:
            title += "_"
        found[title] = None
    return list(found)
