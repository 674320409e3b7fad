"""`finite`: backward induction, which keeps only the changes of policy from step to step."""

from dataclasses import dataclass, replace

import numpy as np

from core.criteria.criterion import Answer
from core.criteria.finite import Finite, Step
from core.criteria.residuals import width
from core.engine.collector import Steps
from core.model.rows import Policy
from core.numerics.arrays import ROUNDOFF, Floats, Ints32, largest
from core.packets import Packet
from core.solver.search import Problem, Search

_ROUND_WORK = 10**7
_STEP_WORK = 10**4
"""What a step costs beside its entries."""
_MOST_CHANGES = 2**26
_COLUMNS = ("step", "state", "choice", "before")


def policy_at(policy: Policy, changes: Packet, step: int) -> Policy:
    """The policy of a step, where the first is step 0."""
    policy, count = policy.copy(), np.searchsorted(changes["step"], step, "right")
    # Of several changes to one state, numpy keeps the last.
    policy[changes["state"][:count]] = changes["choice"][:count]
    return policy


@dataclass(frozen=True, eq=False)
class _Stage:
    """The last `done` steps are worth `values`, less `under` at worst and plus `over` at best."""

    done: int
    policy: Policy
    values: Floats
    later: Floats
    """The values one step later."""
    under: float
    over: float
    rest: tuple[float, float] = (-np.inf, np.inf)
    """What the steps before those add."""


class Induction(Search):
    def __init__(self, problem: Problem, given: Answer | None = None) -> None:
        """Finds the best policy, or bounds the value of the one `given`."""
        assert isinstance(problem.criterion, Finite)
        self._problem, self._finite, self._given = problem, problem.criterion, given
        terminal, policy = self._finite.terminal, problem.first.policy
        values = np.zeros(problem.rows.states) if terminal is None else terminal
        self._changes: list[Ints32] = []
        """For each step at which there are any, from the last: the four columns."""
        self._count, self._planned = 0, given.plan.get("changes") if given else None
        if given:
            policy = given.policy
        if self._planned:
            policy = policy_at(policy, self._planned, self._finite.horizon)
        error = 4 * ROUNDOFF * largest(values)
        self._stage = _Stage(0, policy, values, values, error, error)

    def round(self) -> Steps[None]:
        cost = self._problem.rows.transitions + _STEP_WORK
        for _ in range(max(1, _ROUND_WORK // cost)):
            yield from self._step()
            stage, epsilon = self._stage, self._problem.epsilon
            left = self._finite.horizon - stage.done
            near = stage.under + stage.over + stage.rest[1] - stage.rest[0] <= epsilon / 2
            if not left or (near and left * cost > 4 * _ROUND_WORK):
                solved = self.answer().gap <= epsilon
                self.outcome = "epsilon_optimal" if solved else "precision_limit"
                return
            if self._count > _MOST_CHANGES:
                self._problem.journal.warnings.append(
                    f"The policy changes more than {_MOST_CHANGES:,} times from step to step, "
                    "which is too many to keep. The bounds are true. Ask for a shorter horizon."
                )
                self.outcome = "limit_reached"
                return

    def answer(self) -> Answer:
        stage, size = self._stage, largest(self._stage.values)
        low, high = stage.rest[0] - stage.under, stage.rest[1] + stage.over
        slack = 4 * ROUNDOFF * (size + stage.under + stage.over + max(map(abs, stage.rest)))
        lower, upper = stage.values + (low - slack), stage.values + (high + slack)
        columns = np.concatenate([np.empty((4, 0), np.int32), *self._changes[::-1]], axis=1)
        plan = {"changes": dict(zip(_COLUMNS, columns, strict=True))}
        gap, proof = width(lower, upper), {"steps": stage.done}
        return Answer(stage.policy, stage.later, lower, upper, gap, plan, proof)

    def checkpoint(self) -> Packet:
        changes = np.concatenate([np.empty((4, 0), np.int32), *self._changes[::-1]], axis=1)
        return {"stage": vars(self._stage), "changes": changes}

    def restore(self, checkpoint: Packet) -> None:
        self._stage, self._changes = _Stage(**checkpoint["stage"]), [checkpoint["changes"]]
        self._count = checkpoint["changes"].shape[1]

    def _step(self) -> Steps[None]:
        yield None
        stage, finite, planned = self._stage, self._finite, self._planned
        following, policy, steady = finite.horizon - stage.done, stage.policy, True
        if planned:
            first, last = np.searchsorted(planned["step"], [following, following + 1])
            policy, steady = policy.copy(), first == 0
            policy[planned["state"][first:last]] = planned["before"][first:last]
        values, policy, step = yield from finite.back_up(
            self._problem.rows, stage.values, policy, given=self._given is not None
        )
        if stage.done and not self._given and len(moved := np.flatnonzero(policy != stage.policy)):
            columns = np.full(len(moved), following), moved, stage.policy[moved], policy[moved]
            self._changes.append(np.array(columns, np.int32))
            self._count += len(moved)
        self._problem.journal.sweeps += 1
        self._stage = self._after(stage, values, policy, step)
        if steady:
            self._stage = replace(self._stage, rest=finite.rest(step, following - 1))

    def _after(self, stage: _Stage, values: Floats, policy: Policy, step: Step) -> _Stage:
        under, over = (
            (self._finite.carried * old + new) * (1 + 4 * ROUNDOFF) if new < np.inf else np.inf
            for old, new in ((stage.under, step.under), (stage.over, step.over))
        )
        return _Stage(stage.done + 1, policy, values, stage.values, under, over)
