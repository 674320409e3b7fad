"""Estimate where a policy spends its time, from a few simulated paths. No bound rests on this.

The paths weigh time as the criterion does: they start afresh at the discount rate, at a target,
or after the horizon. A long-run average leaves out the start of each path.
"""

from typing import NamedTuple

import numpy as np

from core.criteria.criterion import Answer
from core.criteria.finite import Finite
from core.criteria.reach import Reach
from core.criteria.total import Total
from core.engine.collector import Steps
from core.model.derived import restricted
from core.model.dynamics import Dynamics
from core.model.rows import Tile
from core.numerics.arrays import Flags, Floats, Ints
from core.numerics.compiling import kernel
from core.numerics.csr import shifted, span
from core.solver.search import Problem

_STEPS = 2**17
_MOST_ENTRIES = 2**24
_PATHS, _PATHS_IN_STEP = 16, 64
"""Paths go in step where rows must be generated, or the policy changes from step to step."""
_FOR_EVER = 1e200
"""The time in a state that is never left."""
_NO_ENDS = np.zeros(0, np.bool_)


class Visits(NamedTuple):
    states: Ints
    shares: Floats
    """Of the time. They sum to 1, or to 0 if no time passes."""


def simulate_visits(problem: Problem, answer: Answer, seed: int) -> Steps[Visits]:
    rows, policy, criterion = problem.rows, answer.policy.copy(), problem.criterion
    if mixed := answer.plan.get("mixed"):
        rows = restricted(rows, policy, mixed)
        policy = np.arange(rows.states, dtype=np.int32) if isinstance(rows, Dynamics) else policy
    finite, ending = isinstance(criterion, Finite), isinstance(criterion, Total | Reach)
    in_step = finite or not isinstance(rows, Dynamics)
    paths = _PATHS_IN_STEP if in_step else _PATHS
    width = max(1, problem.rows.transitions // problem.outline.pairs)
    length = max(64, min(_STEPS, _MOST_ENTRIES // width) // paths)
    if isinstance(criterion, Finite):
        paths = max(paths, paths * length // criterion.horizon // 8)
        length = min(length, criterion.horizon)

    start, ends = problem.outline.initial, _ends(criterion)
    draws = np.random.default_rng(seed).random((length, paths))
    visited, times = np.full((length + 1, paths), start), np.zeros((length, paths))
    changes = answer.plan.get("changes")
    for step in range(length if in_step else 1):
        yield None
        if changes:
            due = slice(*np.searchsorted(changes["step"], [step, step + 1]))
            policy[changes["state"][due]] = changes["choice"][due]
        states = visited[step] if in_step else np.arange(rows.states)
        own = slice(step, step + 1 if in_step else length)
        _walk(
            rows.chosen(states.astype(np.uint32), policy[states]), in_step, finite,
            criterion.discount_rate, start, ending, ends,
            draws[own].ravel(), visited[step:].ravel(), times[own].ravel(), paths,
        )  # fmt: skip
    if not (finite or ending or criterion.discount_rate):
        times[: length // 5] = 0
    totals = times.sum(axis=0)
    return Visits(visited[:-1].ravel(), (times / np.where(totals, totals, 1) / paths).ravel())


def _ends(criterion: object) -> Flags:
    if isinstance(criterion, Reach):
        return criterion.target | criterion.avoid
    has_target = isinstance(criterion, Total) and criterion.target is not None
    return criterion.target if has_target else _NO_ENDS  # type: ignore[attr-defined]


@kernel
def _walk(
    tile: Tile, by_path: bool, loops: bool, restart_rate: float, start: int, ending: bool,
    ends: Flags, draws: Floats, visited: Ints, times: Floats, paths: int,
) -> None:  # fmt: skip
    """The tile has a row for each path, or else for each state. A stay counts as its mean time."""
    for k in range(len(draws)):
        state = visited[k]
        row = tile.state_ptr[k % paths if by_path else state]
        base = tile.base[row] if len(tile.base) else np.uint32(0)
        total = restart_rate
        for entry in span(tile.first[row], tile.last[row]):
            if loops or shifted(base, tile.targets[entry]) != state:
                total += tile.rates[entry]
        if ending and (total == 0 or (len(ends) and ends[state])):
            visited[k + paths] = start
            continue
        times[k] = min(1 / total, _FOR_EVER)
        left, following = draws[k] * total, start if restart_rate else state
        for entry in span(tile.first[row], tile.last[row]):
            target = shifted(base, tile.targets[entry])
            left -= tile.rates[entry] if loops or target != state else 0.0
            if left < 0:
                following = target
                break
        visited[k + paths] = following
