"""Estimate where a policy spends its time, from a few simulated paths. No bound rests on this.

The paths weigh time as the criterion does: they start afresh at the discount rate, at a target,
or after the horizon. A long-run average leaves out the start of each path.
"""

from typing import NamedTuple

import numpy as np

from core.criteria.criterion import Criterion
from core.engine.collector import Steps
from core.model.derived import restricted
from core.model.policy import Plan
from core.model.rows import Tile
from core.numerics.arrays import Flags, Floats, Ints, Ints32
from core.numerics.compiling import kernel
from core.numerics.csr import shifted, span
from core.solver.problem import Problem

_STEPS = 2**17
_MOST_ENTRIES = 2**24
"""The paths take at most `_STEPS` steps and read at most this many entries: some milliseconds."""
_SHORTEST_PATH = 64
_WARM_UP_PARTS = 5
"""A long-run average leaves out the first of this many parts of each path."""
_PATHS, _PATHS_IN_STEP = 16, 64
"""Paths go in step where rows must be generated, or the policy changes from step to step."""
_FOR_EVER = 1e200
"""The time in a state that is never left."""
_NO_ENDS = np.zeros(0, np.bool_)


class Visits(NamedTuple):
    states: Ints
    choices: Ints32
    shares: Floats
    """The share of the time that each visit takes. They sum to 1, or to 0 if no time passes."""


def simulate_visits(problem: Problem[Criterion], plan: Plan, seed: int) -> Steps[Visits]:
    rows, policy, criterion = problem.rows, plan.policy.copy(), problem.criterion
    if plan.mixed:
        rows = restricted(rows, policy, plan.mixed)
        policy = np.arange(rows.states, dtype=np.int32) if rows.is_listed else policy
    counts_steps, ends = criterion.last_step is not None, criterion.ends
    in_step = counts_steps or not rows.is_listed
    paths = _PATHS_IN_STEP if in_step else _PATHS
    entries_of_a_row = max(1, problem.rows.transitions // problem.outline.pairs)
    length = max(_SHORTEST_PATH, min(_STEPS, _MOST_ENTRIES // entries_of_a_row) // paths)
    if criterion.last_step is not None:
        paths = max(paths, paths * length // criterion.last_step // 8)
        length = min(length, criterion.last_step)

    start = problem.outline.initial
    draws = np.random.default_rng(seed).random((length, paths))
    visited, times = np.full((length + 1, paths), start), np.zeros((length, paths))
    chosen = np.zeros((length, paths), np.int32)
    for step in range(length if in_step else 1):
        yield None
        if plan.changes:
            due = plan.changes.at(step)
            policy[plan.changes.state[due]] = plan.changes.choice[due]
        states = visited[step] if in_step else np.arange(rows.states)
        steps = slice(step, step + 1 if in_step else length)
        _walk(
            rows.chosen(states.astype(np.uint32), policy[states]), in_step, counts_steps,
            criterion.discount_rate, start, ends is not None, _NO_ENDS if ends is None else ends,
            draws[steps].ravel(), visited[step:].ravel(), times[steps].ravel(), paths,
        )  # fmt: skip
        chosen[steps] = (policy if plan.changes else plan.policy)[visited[:-1][steps]]
    if not (counts_steps or ends is not None or criterion.discount_rate):
        times[: length // _WARM_UP_PARTS] = 0
    totals = times.sum(axis=0)
    shares = times / np.where(totals, totals, 1) / paths
    return Visits(visited[:-1].ravel(), chosen.ravel(), shares.ravel())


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
