"""The policy to evaluate, with the states that randomise and the changes from step to step."""

from dataclasses import replace

import numpy as np

from core.criteria.criterion import Answer
from core.kinds.evaluate.schema import EvaluateOptions
from core.kinds.options import find_pairs
from core.packets import Packet
from core.solver.constraints.mixing import with_shares
from core.solver.search import Problem


def given_policy(problem: Problem, options: EvaluateOptions) -> Answer:
    """`problem` starts from the policy."""
    plan: Packet = {}
    if options.mixed:
        plan["mixed"] = _mixed(problem, options.mixed)
    if options.policy_changes:
        plan["changes"] = _changes(problem, options)
    return replace(Answer.unbounded(problem.first.policy), plan=plan)


def _mixed(problem: Problem, mixed: dict[str, dict[str, float]]) -> Packet:
    rows = sorted(
        (*find_pairs(problem.outline, {name: action}, "mixed").popitem(), chance)
        for name, chances in mixed.items()
        for action, chance in chances.items()
        if chance
    )
    state, choice, chance = map(np.array, zip(*rows, strict=True))
    return with_shares(problem, state, choice.astype(np.int32), chance)


def _changes(problem: Problem, options: EvaluateOptions) -> Packet:
    policy, rows = problem.first.policy.copy(), []
    by_step = {int(step): actions for step, actions in (options.policy_changes or {}).items()}
    for step in sorted(step for step in by_step if step < (options.horizon or 1)):
        for state, choice in find_pairs(problem.outline, by_step[step], "policy_changes").items():
            rows.append((step, state, choice, policy[state]))
            policy[state] = choice
    columns = np.array(rows, np.int32).reshape(-1, 4).T.copy()
    return dict(zip(("step", "state", "choice", "before"), columns, strict=True))
