"""`finite`: backward induction (Puterman, chapter 4), which keeps only the changes of policy.

A long horizon is not stepped through to its start. Once a step adds almost the same to every state,
the same policy serves for all the earlier steps, and `Finite.rest` bounds what they add.
"""

from dataclasses import dataclass, replace

import numpy as np

from core.criteria.answer import Answer, Proof
from core.criteria.finite import Backup, Finite, Step
from core.criteria.residuals import width
from core.engine.collector import Steps
from core.model.policy import Changes, Plan, Policy, policy_at
from core.numerics.arrays import ROUNDOFF, Floats, Ints32, largest
from core.solver.problem import Problem
from core.solver.searches.search import Search

_ROUND_WORK = 10**7
"""A round takes as many steps as read this many entries, which is some milliseconds."""
_STEP_WORK = 10**4
"""Calling a step costs about as much as reading this many entries."""
_WORTH_SKIPPING = 4 * _ROUND_WORK
"""If the steps that are left cost less than this, they are taken, for the sake of the digits."""
_MOST_CHANGES = 2**26
"""They take 16 bytes each."""
_NEAR_ROUNDING = 16
"""A step whose changes differ by less than this many times its rounding has converged."""
_FEWEST_WIDENINGS = 1000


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
    """Bounds on what the steps before those add."""

    def bounds(self) -> tuple[Floats, Floats]:
        low, high = self.rest[0] - self.under, self.rest[1] + self.over
        size = largest(self.values) + self.under + self.over + max(map(abs, self.rest))
        slack = 4 * ROUNDOFF * size
        return self.values + (low - slack), self.values + (high + slack)


class Induction(Search):
    """It finds the best policy, or bounds the value of the one that is given."""

    state = ("_stage", "_changes", "_next_try", "_final")

    def __init__(self, problem: Problem[Finite]) -> None:
        self._problem, self._finite, given = problem, problem.criterion, problem.given
        terminal, policy = self._finite.terminal, given.policy if given else problem.first.policy
        self._planned = given.changes if given else None
        if self._planned:
            policy = policy_at(policy, *self._planned[:3], self._finite.horizon)
        values = np.zeros(problem.rows.states) if terminal is None else terminal
        error = 4 * ROUNDOFF * largest(values)
        self._stage = _Stage(0, policy, values, values, error, error)
        self._found: list[Ints32] = []
        """The columns of `Changes` for each step that has any, from the last step back."""
        self._count, self._next_try = 0, 0
        self._final: Answer | None = None

    def round(self) -> Steps[None]:
        cost, epsilon = self._problem.rows.transitions + _STEP_WORK, self._problem.epsilon
        for _ in range(max(1, _ROUND_WORK // cost)):
            step = yield from self._step()
            stage, left = self._stage, self._finite.horizon - self._stage.done
            is_near = stage.under + stage.over + stage.rest[1] - stage.rest[0] <= epsilon / 2
            may_skip = left * cost > _WORTH_SKIPPING and stage.rest[1] < np.inf
            if not left or (may_skip and (is_near or (yield from self._has_stalled(step)))):
                self._conclude(epsilon)
                return
            if self._count > _MOST_CHANGES:
                self._problem.journal.warnings.append(
                    f"The policy changes more than {_MOST_CHANGES:,} times from step to step, "
                    "which is too many to keep. The bounds are true. Ask for a shorter horizon."
                )
                self.outcome = "limit_reached"
                return

    def answer(self) -> Answer:
        stage = self._stage
        return self._final or self._answer(stage, stage, Proof(steps=stage.done))

    @property
    def _changes(self) -> Ints32:
        return np.concatenate([np.empty((4, 0), np.int32), *self._found[::-1]], axis=1)

    @_changes.setter
    def _changes(self, saved: Ints32) -> None:
        self._found, self._count = [saved], saved.shape[1]

    def _answer(self, below: _Stage, above: _Stage, proof: Proof) -> Answer:
        lower, upper = below.bounds()[0], above.bounds()[1]
        plan = Plan(below.policy, changes=Changes.of_columns(self._changes))
        return Answer(plan, below.later, lower, upper, width(lower, upper), proof)

    def _step(self) -> Steps[Step]:
        yield None
        stage, planned, is_given = self._stage, self._planned, self._problem.given is not None
        following, policy, is_steady = self._finite.horizon - stage.done, stage.policy, True
        if planned:
            # Undo the changes that the following step makes.
            due = planned.at(following)
            policy, is_steady = policy.copy(), due.start == 0
            policy[planned.state[due]] = planned.before[due]
        backup = yield from self._finite.back_up(self._problem.rows, stage.values, policy, is_given)
        moved = np.flatnonzero(backup.policy != stage.policy)
        if stage.done and not is_given and len(moved):
            steps = np.full(len(moved), following)
            self._found.append(
                np.array([steps, moved, stage.policy[moved], backup.policy[moved]], np.int32)
            )
            self._count += len(moved)
        self._problem.journal.sweeps += 1
        self._stage = self._after(stage, backup, is_steady)
        return backup.step

    def _after(self, stage: _Stage, backup: Backup, is_steady: bool = True) -> _Stage:
        """The stage one step earlier. Its rest is known only if no earlier step changes policy."""
        finite, step = self._finite, backup.step
        under, over = (
            (finite.carried * old + new) * (1 + 4 * ROUNDOFF) if new < np.inf else np.inf
            for old, new in ((stage.under, step.under), (stage.over, step.over))
        )
        earlier = _Stage(stage.done + 1, backup.policy, backup.values, stage.values, under, over)
        rest = finite.rest(step, finite.horizon - earlier.done)
        return replace(earlier, rest=rest) if is_steady else earlier

    def _has_stalled(self, step: Step) -> Steps[bool]:
        """Whether the search is over, because only rounding keeps the steps from being alike.

        The rest counts the rounding of the worst state at every step, although a path may soon
        leave that state for good. Before giving up, it tries values that are safe to one side.
        """
        stage, rounding = self._stage, step.under + step.over
        if step.most - step.least > _NEAR_ROUNDING * rounding or stage.done < self._next_try:
            return False
        self._next_try = 2 * stage.done
        below = yield from self._widened(-1)
        above = below and (yield from self._widened(1))
        if below and above:
            found = self._answer(below, above, Proof(steps=below.done, upper_bias=above.later))
            if found.gap <= self._problem.epsilon:
                self._final = found
                return True
        # Taking all the steps that are left would add up their rounding too.
        left = self._finite.horizon - stage.done
        least, most = self._finite.rest(Step(0, 0, -step.under, step.over), left)
        return most - least > self._problem.epsilon

    def _widened(self, side: int) -> Steps[_Stage | None]:
        """One step from values moved outwards, until no state adds more than the surest one
        does."""
        finite, stage, rows = self._finite, self._stage, self._problem.rows
        # The upper bound is on the best policy, unless one is given. The lower is on this policy.
        is_given = side < 0 or self._problem.given is not None
        error = stage.over if side > 0 else stage.under
        values = np.nextafter(stage.values + side * error, side * np.inf)
        allowance, level = self._problem.epsilon / 16 / (finite.horizon - stage.done), None
        for _ in range(max(_FEWEST_WIDENINGS, stage.done)):
            yield None
            backup = yield from finite.back_up(rows, values, stage.policy, is_given, by_state=True)
            least, most = backup.changes
            added = most if side > 0 else -least
            if level is None:
                level = added[np.argmin(most - least)] + allowance
            if (added <= level).all():
                return self._after(replace(stage, values=values, under=0.0, over=0.0), backup)
            margin = 2 * (backup.step.under + backup.step.over)
            values = values + side * np.where(added > level, added - level + margin, 0.0)
        return None
