"""Where to end up: narrows the bounds of a quotient's nodes, in stages.

sweeps   settles what the graph and a few sweeps can. The other stages take what is left open.
lower    finds values that one policy never lowers in expectation: they bound what it earns.
upper    finds values that no action raises in expectation: they bound the optimum.
merged   does the same with nodes of equal value drawn together, if that was not enough.
decimal  finds both bounds in long decimal numbers, if float64 cannot.

The middle three solve the open nodes with a small penalty, or bonus, for each step, to within half
of it. The other half makes the inequality strict, so it survives rounding. The bonus shrinks
until the two bounds meet. No bound is reported until it is certified on the whole model.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from core.criteria.criterion import Answer, gap_between
from core.engine.collector import Steps, interruptible
from core.model.reaching import Graph
from core.numerics.arrays import ROUNDOFF, Floats, Ints, largest
from core.packets import Packet
from core.solver.ending.absorption import Absorption, clusters
from core.solver.ending.layout import Layout
from core.solver.ending.long_numbers import MOST_TRANSITIONS, Course, DecimalIteration
from core.solver.ending.quotient import Quotient
from core.solver.ending.sweeps import Bounds, back_up, settle
from core.solver.iteration import PolicyIteration
from core.solver.search import Problem

_PATIENCE = 2000
"""Rounds after which a stage is taken to be stuck. One that creeps can need over a thousand."""
_LONGER = 64
"""A horizon may be this many times the time that paths take."""
_NEXT_STAGE = {"lower": "upper", "upper": "merged"}


class Ending:
    _bounds: Bounds

    def __init__(self, problem: Problem, layout: Layout, tolerance: float) -> None:
        """Exits whose bounds agree within `tolerance` count as equally good."""
        self._problem, self._layout, self._tolerance = problem, layout, tolerance
        self._quotient = Quotient(layout)
        self._epsilon, self._work = problem.epsilon, 10 * layout.dynamics.transitions
        self._bonus, self._horizon = problem.epsilon / 512, 0.0
        self._course: Course | None = None
        self._solver: PolicyIteration | None = None
        self._proved, self.stage = Answer.unbounded(layout.policy), "sweeps"

    @property
    def best(self) -> Answer:
        proved, doubtful = self._proved, self._layout.doubtful
        if doubtful is None or not doubtful.any():
            return proved
        lower, upper = np.broadcast_arrays(proved.lower, np.where(doubtful, np.inf, proved.upper))
        return replace(proved, lower=lower, upper=upper, gap=gap_between(lower, upper))

    @property
    def ended(self) -> bool:
        return self.stage == "ended"

    def explanation(self) -> list[str]:
        """Why it ended short of epsilon, if that was not plain rounding."""
        rows = self._layout.dynamics
        if rows.rates.min() <= rows.rate_error.absolute:
            return [
                "Some chances are too small for float64, so only their sign is known. Where the "
                "answer depends on their size, the bounds are true but wide."
            ]
        if not self._bounds.open.any() or (self._course and not self._course.hopeless):
            return []
        return [
            "Some policy may take so long to reach an end component that float64 cannot "
            "tell where it ends. The bounds of each state are true."
            + " With `fallback`, more digits are used."
            * (not self._problem.correctors.elimination)
        ]

    def round(self) -> Steps[None]:
        if self.stage == "sweeps":
            arguments = self._quotient, self._epsilon, self._tolerance
            self._bounds = bounds = yield from interruptible(10 * self._work, settle, *arguments)
            yield from self._adopt(bounds, (-1, 1))
            self._go_on(refine=True)
            if self.stage == "lower":
                # Each digit costs a round, and a bonus that is too large costs both stages again.
                self._bonus = min(self._bonus, max(self._bonus / 256, 64 * self._least_bonus))
        elif self.stage == "decimal":
            yield from self._decimal_round()
        else:
            yield from self._float_round()

    def checkpoint(self) -> Packet:
        return {
            "stage": self.stage,
            "bonus": self._bonus,
            "horizon": self._horizon,
            "proved": vars(self._proved),
            "bounds": self.stage != "sweeps" and self._bounds._asdict(),
            "course": self._course and vars(self._course),
            "solver": self._solver and self._solver.checkpoint(),
        }

    def restore(self, saved: Packet) -> None:
        self.stage, self._bonus, self._horizon = (saved[k] for k in ("stage", "bonus", "horizon"))
        self._proved = Answer(**saved["proved"])
        self._course = saved["course"] and Course(**saved["course"])
        if saved["bounds"]:
            self._bounds = Bounds(**saved["bounds"])
        if saved["solver"]:
            self._absorption, self._solver = self._set_up()
            self._solver.restore(saved["solver"])

    @cached_property
    def _open(self) -> tuple[Ints, Ints]:
        """The open nodes up to the last that lies on a cycle, and those that only lead to them."""
        nodes, blocks = np.flatnonzero(self._bounds.open), self._quotient.blocks
        cyclic = np.diff(blocks)[np.searchsorted(blocks, nodes, "right") - 1] > 1
        count = int(np.flatnonzero(cyclic).max(initial=-1)) + 1
        return nodes[:count], nodes[count:]

    @cached_property
    def _whole(self) -> Absorption:
        return Absorption(self._quotient.rows, self._open[0], np.arange(len(self._open[0])))

    @property
    def _scale(self) -> float:
        b, nodes, exits = self._bounds, self._open[0], self._whole.exits
        values = np.r_[b.guess[nodes], b.lower[exits], b.upper[exits], 0.0]
        return largest(values[np.isfinite(values)]) + self._epsilon

    def _set_up(self) -> tuple[Absorption, PolicyIteration]:
        bounds, nodes, absorption = self._bounds, self._open[0], self._whole
        # A node whose upper bound is already close keeps it. There, and among nodes of one value,
        # a policy could collect the bonus almost for ever.
        wide = nodes[~(bounds.upper[nodes] - bounds.lower[nodes] <= self._epsilon / 4)]
        if self.stage == "merged":
            # That only adds freedom, so an upper bound stays one.
            nodes = wide if len(wide) else nodes
            states = clusters(bounds.guess[nodes], (self._bonus * self._epsilon) ** 0.5)
            absorption = Absorption(self._quotient.rows, nodes, states)
        elif self.stage == "upper" and 0 < len(wide) < len(nodes):
            nodes, absorption = wide, Absorption(self._quotient.rows, wide, np.arange(len(wide)))
        guess = np.r_[np.full(absorption.size, -np.inf), 0.0]
        np.maximum.at(guess, absorption.states, bounds.guess[nodes])
        sign, values = (-1, bounds.lower) if self.stage == "lower" else (1, bounds.upper)
        bounded = self.stage != "lower" or np.isfinite(bounds.upper - bounds.floor)[nodes].all()
        self._runaway = 4 * self._scale if bounded else np.inf
        return absorption, PolicyIteration(
            absorption.model(values, sign * self._bonus), self._bonus / 2, self._problem.correctors,
            bias=guess, anchor=absorption.size, pinned=True, horizon=self._horizon,
            journal=self._problem.journal,
        )  # fmt: skip

    def _float_round(self) -> Steps[None]:
        if self._solver is None:
            self._absorption, self._solver = yield from interruptible(self._work, self._set_up)
        solver = self._solver
        if solver.gap < np.inf and not solver.solved and (step := (yield from solver.round())):
            solver.journal.record(step.old, step.new, step.fallback)
        # The bonuses of a very long way can outweigh the values themselves.
        runs_away = largest(solver.present.bias) > self._runaway
        longest = _LONGER * max(self._horizon, self._epsilon / self._bonus)
        if self.stage != "lower" and solver.horizon.length > longest:
            # They would be wider than epsilon, so go on to what is left to try.
            runs_away |= self._has_digits_left or self._may_try_decimal
        if solver.solved or solver.exhausted or runs_away or solver.gap == np.inf:
            yield from self._end_stage(solver)
        elif solver.progress.rounds == _PATIENCE:
            self._try_decimal()

    def _end_stage(self, solver: PolicyIteration) -> Steps[None]:
        absorption, values = self._absorption, solver.best.bias[self._absorption.states]
        if self.stage == "lower" and solver.gap < np.inf:
            guess = self._bounds.guess.copy()
            guess[self._open[0]] = values
            self._bounds = self._bounds._replace(guess=guess)
        if solver.gap < self._bonus and self.stage == "lower":
            choice = absorption.origin[solver.best.policy[:-1]]
            self._horizon = solver.horizon.length
            yield from self._adopt(self._changed(lower=values, choice=choice), (-1,))
        elif solver.gap < self._bonus:
            upper = self._bounds.upper.copy()
            upper[absorption.nodes] = values
            yield from self._adopt(self._changed(upper=upper[self._open[0]]), (1,))
        self._solver, gap = None, self._proved.gap
        if self.stage in _NEXT_STAGE and gap > self._epsilon:
            self.stage = _NEXT_STAGE[self.stage]
            return
        refine, share = self._has_digits_left, self._epsilon / 16 / (gap or np.inf)
        self._bonus = max(self._bonus * float(np.clip(share, 1e-2, 0.25)), self._least_bonus)
        self._go_on(refine)

    @property
    def _least_bonus(self) -> float:
        return 4 * ROUNDOFF * self._scale

    @property
    def _has_digits_left(self) -> bool:
        return self._bonus > 2 * self._least_bonus

    def _go_on(self, refine: bool) -> None:
        gap, can = self._proved.gap, len(self._open[0]) > 0
        if can and refine and gap > self._epsilon:
            self.stage = "lower"
        elif gap <= self._epsilon or not (can and self._try_decimal()):
            self.stage = "ended"

    @cached_property
    def _decimal(self) -> DecimalIteration:
        return DecimalIteration(self._whole, self._bounds.lower, self._bounds.upper)

    @property
    def _may_try_decimal(self) -> bool:
        """That stage solves equations, which may be forbidden. It is tried only once."""
        allowed = self._problem.correctors.elimination and not self._course
        small = allowed and self._whole.rows.transitions <= MOST_TRANSITIONS
        return small and self._decimal.applies

    def _try_decimal(self) -> bool:
        if not self._may_try_decimal:
            return False
        whole, nodes = self._whole, self._open[0]
        policy = np.searchsorted(whole.origin, self._bounds.choice[nodes]).astype(np.int32)
        if not np.isfinite(self._bounds.lower[nodes]).all():
            model, policy = whole.model(self._bounds.lower, 0.0), np.append(policy, policy[:1])
            Graph(model).steer(policy, np.ones(len(model.reward), bool), np.array([whole.size]))
        self._course = Course(policy[: whole.size].astype(np.int64))
        self.stage, self._solver = "decimal", None
        return True

    def _decimal_round(self) -> Steps[None]:
        assert self._course is not None
        course, node_of = self._course, self._quotient.node_of
        long = yield from self._decimal.round(course)
        self._problem.journal.fallbacks += self._problem.correctors.has_fallback
        if long is not None:
            states = np.flatnonzero(np.isin(node_of, self._open[0]))
            own = np.searchsorted(self._open[0], node_of[states]).tolist()
            lower, upper = ([str(each[k]) for k in own] for each in long)
            choice = self._whole.origin[course.policy]
            bounds = self._changed(*self._decimal.widened(*long, len(states)), choice)
            digits = {"states": states, "lower": lower, "upper": upper}
            yield from self._adopt(bounds, (-1, 1), {"digits": digits})
        if long is not None or course.hopeless:
            self._go_on(refine=course.hopeless and self._has_digits_left)

    def _changed(
        self, lower: Floats | None = None, upper: Floats | None = None, choice: Ints | None = None
    ) -> Bounds:
        """With new bounds for the open nodes on cycles, carried on to those that lead there."""
        bounds, (nodes, above) = Bounds._make(each.copy() for each in self._bounds), self._open
        if lower is not None and choice is not None:
            bounds.lower[nodes] = np.maximum(bounds.floor[nodes], lower)
            bounds.choice[nodes] = choice
        if upper is not None:
            bounds.upper[nodes] = np.minimum(bounds.upper[nodes], upper)
        back_up(self._quotient.rows, above, bounds)
        return bounds

    def _adopt(
        self, bounds: Bounds, sides: tuple[int, ...], proof: Packet | None = None
    ) -> Steps[None]:
        self._bounds, self._proved = yield from interruptible(
            self._work, self._certified, bounds, sides, proof or {}
        )

    def _certified(
        self, bounds: Bounds, sides: tuple[int, ...], proof: Packet
    ) -> tuple[Bounds, Answer]:
        """The new bounds on each of these sides, −1 below and 1 above, where they hold."""
        layout, node_of, kept = self._layout, self._quotient.node_of, self._bounds
        exempt = np.zeros(len(node_of), np.bool_)
        exempt[proof["digits"]["states"] if proof else []] = True
        policy, lower, upper = self._proved.policy, self._proved.lower, self._proved.upper
        if -1 in sides:
            chosen, values = self._quotient.policy(bounds.choice), bounds.lower[node_of]
            if layout.bounds_below(chosen, values, exempt):
                kept = kept._replace(lower=bounds.lower, choice=bounds.choice)
                policy, lower = chosen, values
        if 1 in sides and layout.bounds_above(values := bounds.upper[node_of], exempt):
            kept, upper = kept._replace(upper=bounds.upper), values
        lower, upper = np.broadcast_arrays(lower, upper)
        return kept, Answer(policy, layout.bias, lower, upper, gap_between(lower, upper), {}, proof)
