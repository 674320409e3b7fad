"""The policy to evaluate, with the states that randomise and the changes from step to step."""

import numpy as np

from core.criteria.criterion import Criterion
from core.kinds.evaluate.schema import EvaluateOptions
from core.kinds.options import find_pairs
from core.model.policy import Changes, Mixed, Plan
from core.solver.problem import Problem
from core.solver.searches.constraints.mixing import with_shares


def given_plan(problem: Problem[Criterion], options: EvaluateOptions) -> Plan:
    """`problem` must start from the policy."""
    mixed = _mixed(problem, options.mixed) if options.mixed else None
    changes = _changes(problem, options) if options.policy_changes else None
    return Plan(problem.first.policy, mixed, changes)


def _mixed(problem: Problem[Criterion], mixed: dict[str, dict[str, float]]) -> Mixed:
    rows = sorted(
        (*find_pairs(problem.outline, {name: action}, "mixed").popitem(), chance)
        for name, chances in mixed.items()
        for action, chance in chances.items()
        if chance
    )
    state, choice, chance = map(np.array, zip(*rows, strict=True))
    return with_shares(problem, state, choice.astype(np.int32), chance)


def _changes(problem: Problem[Criterion], options: EvaluateOptions) -> Changes:
    policy, rows = problem.first.policy.copy(), []
    by_step = {int(step): actions for step, actions in (options.policy_changes or {}).items()}
    for step in sorted(step for step in by_step if step < (options.horizon or 1)):
        for state, choice in find_pairs(problem.outline, by_step[step], "policy_changes").items():
            rows.append((step, state, choice, policy[state]))
            policy[state] = choice
    return Changes.of_columns(np.array(rows, np.int32).reshape(-1, 4).T)
