"""Where to end up: narrows the bounds of a quotient's open nodes, in stages.

lower    finds values that one policy never lowers in expectation: they bound what it earns.
upper    finds values that no action raises in expectation: they bound the optimum.
merged   does the same with nodes of equal value drawn together, if that was not enough.
decimal  finds both bounds in long decimal numbers, if float64 cannot.

The first three solve the quotient with a small penalty, or bonus, for each step, to within half
of it. The other half makes the inequality strict, so it survives rounding. The bonus shrinks
until the two bounds meet.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from core.criteria.criterion import Answer
from core.engine.collector import Steps, interruptible
from core.numerics.arrays import ROUNDOFF, largest
from core.packets import Packet
from core.solver.iteration import PolicyIteration
from core.solver.multichain.long_numbers import MOST_TRANSITIONS, Course, DecimalIteration
from core.solver.multichain.quotient import Absorption, Quotient
from core.solver.search import Problem

_PATIENCE = 2000
"""Rounds after which a stage is taken to be stuck. One that creeps can need over a thousand."""
_NEXT_STAGE = {"lower": "upper", "upper": "merged"}
_OF_QUOTIENT = ("lower", "upper", "choice")

Prove = Callable[[Quotient, bool], Answer | None]
"""The answer on the whole model, if the certificate holds there. The flag says that the open
nodes were checked in decimal numbers."""


class Ending:
    def __init__(self, problem: Problem, quotient: Quotient, prove: Prove, first: Answer) -> None:
        self._problem, self._quotient, self._prove = problem, quotient, prove
        self._epsilon, self._work = problem.epsilon, 10 * problem.rows.transitions
        self._bonus = problem.epsilon / 512
        self._scale = largest(np.r_[quotient.lower, quotient.upper]) + problem.epsilon
        self._course: Course | None = None
        self._solver: PolicyIteration | None = None
        self.best, self.stage = first, "settled"

    @property
    def ended(self) -> bool:
        return self.stage == "ended"

    @property
    def lost_count(self) -> bool:
        """Whether some policy may take longer to end than the numbers in use can follow."""
        return bool(self._quotient.open.any()) and (self._course is None or self._course.hopeless)

    def round(self) -> Steps[None]:
        if self.stage == "settled":
            yield from self._adopt(self._quotient)
            self._go_on(refine=True)
        elif self.stage == "decimal":
            yield from self._decimal_round()
        else:
            yield from self._float_round()

    def checkpoint(self) -> Packet:
        return {
            "stage": self.stage,
            "bonus": self._bonus,
            "best": vars(self.best),
            "quotient": {name: getattr(self._quotient, name) for name in _OF_QUOTIENT},
            "course": self._course and vars(self._course),
            "solver": self._solver and self._solver.checkpoint(),
        }

    def restore(self, saved: Packet) -> None:
        self.stage, self._bonus, self.best = saved["stage"], saved["bonus"], Answer(**saved["best"])
        vars(self._quotient).update(saved["quotient"])
        self._course = saved["course"] and Course(**saved["course"])
        if saved["solver"]:
            self._absorption, self._solver = self._set_up()
            self._solver.restore(saved["solver"])

    def _set_up(self) -> tuple[Absorption, PolicyIteration]:
        bonus, problem = -self._bonus if self.stage == "lower" else self._bonus, self._problem
        merge = (self._bonus * self._epsilon) ** 0.5 if self.stage == "merged" else None
        absorption = self._quotient.absorption(bonus, merge)
        return absorption, PolicyIteration(
            absorption.dynamics, self._bonus / 2, problem.correctors, bias=absorption.guess,
            anchor=len(absorption.guess) - 1, pinned=True, journal=problem.journal,
        )  # fmt: skip

    def _float_round(self) -> Steps[None]:
        if self._solver is None:
            self._absorption, self._solver = yield from interruptible(self._work, self._set_up)
        solver = self._solver
        if step := (yield from solver.round()):
            solver.journal.record(step.old, step.new, step.fallback)
        # The bonuses of a very long way can outweigh the gains themselves.
        runs_away = largest(solver.present.bias) > 4 * self._scale
        if solver.solved or solver.exhausted or runs_away:
            yield from self._end_stage(solver)
        elif solver.progress.rounds == _PATIENCE:
            self._try_decimal()

    def _end_stage(self, solver: PolicyIteration) -> Steps[None]:
        quotient, states = self._quotient, self._absorption.states
        if solver.gap < self._bonus and self.stage == "lower":
            pairs = self._absorption.pairs[solver.best.policy[states]]
            yield from self._adopt(quotient.with_lower(solver.best.bias[states], pairs))
        elif solver.gap < self._bonus:
            yield from self._adopt(quotient.with_upper(solver.best.bias[states]))
        self._solver = None
        if self.stage in _NEXT_STAGE and self.best.gap > self._epsilon / 2:
            self.stage = _NEXT_STAGE[self.stage]
            return
        self._bonus *= np.clip(self._epsilon / 16 / self.best.gap, 1e-2, 0.25)
        self._go_on(refine=self._has_digits_left)

    @property
    def _has_digits_left(self) -> bool:
        return self._bonus > 4 * ROUNDOFF * self._scale

    def _go_on(self, refine: bool) -> None:
        if refine and self.best.gap > self._epsilon / 2 and self._quotient.open.any():
            self.stage = "lower"
        elif self.best.gap <= self._epsilon or not self._try_decimal():
            self.stage = "ended"

    @cached_property
    def _decimal(self) -> DecimalIteration:
        return DecimalIteration(self._quotient.absorption(bonus=0.0))

    def _try_decimal(self) -> bool:
        """Begin that stage, which solves equations, unless it is forbidden or has been tried."""
        fits = 0 < self._quotient.open_transitions() <= MOST_TRANSITIONS
        if self._course or not (self._problem.correctors.elimination and fits):
            return False
        self._course = Course(self._quotient.open_policy(self._decimal.absorption))
        self.stage, self._solver = "decimal", None
        return True

    def _decimal_round(self) -> Steps[None]:
        assert self._course is not None
        quotient, course = self._quotient, self._course
        bounds = yield from self._decimal.round(course)
        self._problem.journal.fallbacks += self._problem.correctors.has_fallback
        if bounds is not None:
            found = quotient.with_lower(bounds[0], self._decimal.absorption.pairs[course.policy])
            upper = np.nextafter(bounds[1] + quotient.level_width, np.inf)
            yield from self._adopt(found.with_upper(upper), in_decimal=True)
        if bounds is not None or course.hopeless:
            self._go_on(refine=course.hopeless and self._has_digits_left)

    def _adopt(self, quotient: Quotient, in_decimal: bool = False) -> Steps[None]:
        if answer := (yield from interruptible(self._work, self._prove, quotient, in_decimal)):
            self._quotient, self.best = quotient, answer
