"""Narrow the bounds of a quotient's nodes, in stages.

blocks   settles what the graph and a few sweeps can. The other stages take what it leaves open.
lower    finds values that one policy never lowers in expectation. They bound what it earns.
upper    finds values that no action raises in expectation. They bound the optimum.
merged   does the same with nodes of equal value collapsed, if that was not enough.
decimal  finds both bounds in long decimal numbers, if float64 cannot.

The middle three solve the open nodes with a small penalty, or bonus, for each step, to within half
of that bonus. The other half makes the inequality strict, so it survives rounding. The bonus
shrinks until the two bounds meet. No bound is reported until it is certified on the whole model.
"""

from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from core.criteria.answer import Answer, LongBounds, Proof, gap_between
from core.criteria.criterion import Criterion
from core.engine.collector import Steps, interruptible
from core.engine.resumable import Resumable
from core.model.reaching import Graph
from core.numerics.arrays import ROUNDOFF, Floats, Ints, largest
from core.solver.absorption.blocks import Bounds, back_up, settle
from core.solver.absorption.layout import Layout
from core.solver.absorption.long_numbers import MOST_TRANSITIONS, DecimalIteration, DecimalProgress
from core.solver.absorption.open_nodes import OpenNodes, clusters
from core.solver.absorption.quotient import Quotient
from core.solver.iteration.policy_iteration import PolicyIteration
from core.solver.problem import Problem

Stage = Literal["blocks", "lower", "upper", "merged", "decimal", "ended"]

_FIRST_BONUS = 1 / 512
"""A share of epsilon. It is enough if paths end within about a hundred steps."""
_SMALLER_FIRST_BONUS = 256
"""Where float64 has the digits, the first bonus is this many times smaller still. Each digit costs
only a round, while a bonus that is too large costs both stages again."""
_PATIENCE = 2000
"""After this many rounds a stage is taken to be stuck. One that creeps can need over a thousand."""
_LONGER = 64
"""The damping time may be this many times the time that paths take."""
_RUNAWAY = 4
"""A bias this many times the largest value consists mostly of the bonuses of a very long way."""
_NEXT_STAGE: dict[Stage, Stage] = {"lower": "upper", "upper": "merged"}

_UNDERFLOW = (
    "Some chances are too small for float64, so only their sign is known. Where the answer depends "
    "on their size, the bounds are true but wide."
)
_LINGERS = (
    "Some policy may take so long to reach an end component that float64 cannot tell where it "
    "ends. The bounds of each state are true."
)


class Absorption(Resumable):
    state = (
        "stage", "_bonus", "_damping_time", "_corrects", "_proved", "_bounds", "_long", "_solver"
    )  # fmt: skip

    def __init__(self, problem: Problem[Criterion], layout: Layout, tolerance: float) -> None:
        """Exits whose bounds agree within `tolerance` count as equally good."""
        self._problem, self.layout, self._tolerance = problem, layout, tolerance
        self._quotient = Quotient(layout)
        self._epsilon, self._work = problem.epsilon, 10 * layout.rows.transitions
        self.stage: Stage = "blocks"
        self._bonus, self._damping_time = _FIRST_BONUS * problem.epsilon, 0.0
        self._corrects = False
        """Whether the guess is good, so that the stages solve for its error. That error is small,
        and so is the rounding in finding it (Lemma 4.5 of Burnetas and Katehakis)."""
        self._proved = Answer.unbounded(layout.policy)
        self._bounds = Bounds._make(np.empty(0) for _ in Bounds._fields)
        self._long: DecimalProgress | None = None
        self._solver: PolicyIteration | None = None

    @property
    def best(self) -> Answer:
        proved, doubtful = self._proved, self.layout.doubtful
        if doubtful is None or not doubtful.any():
            return proved
        lower, upper = np.broadcast_arrays(proved.lower, np.where(doubtful, np.inf, proved.upper))
        return replace(proved, lower=lower, upper=upper, gap=gap_between(lower, upper))

    @property
    def ended(self) -> bool:
        return self.stage == "ended"

    def explanation(self) -> list[str]:
        """Why it ended short of epsilon, if that was not plain rounding."""
        rows = self.layout.rows
        if rows.rates.min() <= rows.rate_error.absolute:
            return [_UNDERFLOW]
        if not self._bounds.open.any() or (self._long and not self._long.hopeless):
            return []
        if self._problem.correctors.elimination:
            return [_LINGERS]
        return [f"{_LINGERS} With `fallback`, more digits are used."]

    def round(self) -> Steps[None]:
        if self.stage == "blocks":
            yield from self._settle_blocks()
        elif self.stage == "decimal":
            yield from self._decimal_round()
        else:
            yield from self._float_round()

    def rebuild(self, name: str) -> PolicyIteration:
        self._open_nodes, solver = self._set_up()
        return solver

    @cached_property
    def _cyclic(self) -> Ints:
        """The open nodes, up to the last that lies on a cycle. Policy iteration solves these."""
        nodes, blocks = np.flatnonzero(self._bounds.open), self._quotient.blocks
        on_a_cycle = np.diff(blocks)[np.searchsorted(blocks, nodes, "right") - 1] > 1
        return nodes[: int(np.flatnonzero(on_a_cycle).max(initial=-1)) + 1]

    @cached_property
    def _above(self) -> Ints:
        """The other open nodes. They only lead to those, so one step settles each."""
        return np.flatnonzero(self._bounds.open)[len(self._cyclic) :]

    @cached_property
    def _all_cyclic(self) -> OpenNodes:
        return OpenNodes(self._quotient.rows, self._cyclic, np.arange(len(self._cyclic)))

    @property
    def _scale(self) -> float:
        """About the size of the values of the open nodes."""
        bounds, exits = self._bounds, self._all_cyclic.exits
        values = np.r_[bounds.guess[self._cyclic], bounds.lower[exits], bounds.upper[exits], 0.0]
        return largest(values[np.isfinite(values)]) + self._epsilon

    @property
    def _least_bonus(self) -> float:
        """A smaller bonus would be lost in the last digits of the values."""
        return 4 * ROUNDOFF * self._scale

    @property
    def _has_digits_left(self) -> bool:
        return self._bonus > 2 * self._least_bonus

    def _settle_blocks(self) -> Steps[None]:
        arguments = self._quotient, self._epsilon, self._tolerance
        self._bounds = yield from interruptible(10 * self._work, settle, *arguments)
        yield from self._adopt(self._bounds, below=True, above=True)
        self._go_on(refine=True)
        if self.stage == "lower":
            smaller = max(self._bonus / _SMALLER_FIRST_BONUS, 64 * self._least_bonus)
            self._bonus = min(self._bonus, smaller)

    def _set_up(self) -> tuple[OpenNodes, PolicyIteration]:
        """The model and the policy iteration of the present stage."""
        bounds, open_nodes = self._bounds, self._nodes_of_stage()
        nodes = open_nodes.nodes
        guess = np.r_[np.full(open_nodes.size, -np.inf), 0.0]
        np.maximum.at(guess, open_nodes.states, bounds.guess[nodes])
        sign, values = (-1, bounds.lower) if self.stage == "lower" else (1, bounds.upper)
        bounded = self.stage != "lower" or np.isfinite(bounds.upper - bounds.floor)[nodes].all()
        self._largest_bias = _RUNAWAY * self._scale if bounded else np.inf
        self._base = guess if self._corrects else np.zeros_like(guess)
        model = open_nodes.model(values, sign * self._bonus, guess[:-1] if self._corrects else None)
        return open_nodes, PolicyIteration(
            model, self._bonus / 2, self._problem.correctors,
            bias=guess - self._base, anchor=open_nodes.size, pinned=True,
            damping_time=self._damping_time, journal=self._problem.journal,
        )  # fmt: skip

    def _nodes_of_stage(self) -> OpenNodes:
        """For an upper bound, a node whose bounds are already close is left out.

        Among such nodes, and among nodes of one value, a policy could collect the bonus almost for
        ever. Merging nodes only gives a policy more freedom, so an upper bound stays one.
        """
        bounds, nodes, rows = self._bounds, self._cyclic, self._quotient.rows
        wide = nodes[~(bounds.upper[nodes] - bounds.lower[nodes] <= self._epsilon / 4)]
        if self.stage == "merged":
            nodes = wide if len(wide) else nodes
            alike = (self._bonus * self._epsilon) ** 0.5
            return OpenNodes(rows, nodes, clusters(bounds.guess[nodes], alike))
        if self.stage == "upper" and 0 < len(wide) < len(nodes):
            return OpenNodes(rows, wide, np.arange(len(wide)))
        return self._all_cyclic

    def _float_round(self) -> Steps[None]:
        if self._solver is None:
            self._open_nodes, self._solver = yield from interruptible(self._work, self._set_up)
        solver = self._solver
        at_end = solver.gap == np.inf or (yield from solver.advance())
        runs_away = largest(self._base + solver.present.bias) > self._largest_bias
        longest = _LONGER * max(self._damping_time, self._epsilon / self._bonus)
        if self.stage != "lower" and solver.damping.time > longest:
            # The bonuses of so long a way would exceed epsilon, so go on to what is left to try.
            runs_away |= self._has_digits_left or self._may_try_decimal
        if at_end or runs_away:
            yield from self._end_stage(solver)
        elif solver.progress.rounds == _PATIENCE:
            self._try_decimal()

    def _end_stage(self, solver: PolicyIteration) -> Steps[None]:
        yield from self._take_result(solver)
        self._solver, gap = None, self._proved.gap
        # If only rounding has kept the first lower stage from a bound, it is run again.
        if self.stage == "lower" and not self._corrects and solver.gap < self._epsilon:
            self._corrects = True
            if solver.gap >= self._bonus:
                return
        if self.stage in _NEXT_STAGE and gap > self._epsilon:
            self.stage = _NEXT_STAGE[self.stage]
            return
        # The gap is in proportion to the bonus, so aim the next one at a sixteenth of epsilon.
        refine, share = self._has_digits_left, self._epsilon / 16 / (gap or np.inf)
        self._bonus = max(self._bonus * float(np.clip(share, 1e-2, 0.25)), self._least_bonus)
        self._go_on(refine)

    def _take_result(self, solver: PolicyIteration) -> Steps[None]:
        """The solver's bias is a bound only if its residuals are narrower than the bonus."""
        open_nodes = self._open_nodes
        values = (self._base + solver.best.bias)[open_nodes.states]
        is_bound = solver.gap < self._bonus
        if self.stage == "lower" and solver.gap < np.inf:
            guess = self._bounds.guess.copy()
            guess[self._cyclic] = values
            self._bounds = self._bounds._replace(guess=guess)
        if is_bound and self.stage == "lower":
            choice = open_nodes.origin[solver.best.policy[:-1]]
            self._damping_time = solver.damping.time
            yield from self._adopt(self._changed(lower=values, choice=choice), below=True)
        elif is_bound:
            upper = self._bounds.upper.copy()
            upper[open_nodes.nodes] = values
            yield from self._adopt(self._changed(upper=upper[self._cyclic]), above=True)

    def _go_on(self, refine: bool) -> None:
        """Choose the next stage, once the bounds on both sides have been tried."""
        has_work = self._proved.gap > self._epsilon and len(self._cyclic) > 0
        if has_work and refine:
            self.stage = "lower"
        elif not (has_work and self._try_decimal()):
            self.stage = "ended"

    @cached_property
    def _decimal(self) -> DecimalIteration:
        return DecimalIteration(self._all_cyclic, self._bounds.lower, self._bounds.upper)

    @property
    def _may_try_decimal(self) -> bool:
        """That stage solves equations, which may be forbidden. It is tried only once."""
        allowed = self._problem.correctors.elimination and not self._long
        small = allowed and self._all_cyclic.rows.transitions <= MOST_TRANSITIONS
        return small and self._decimal.applies

    def _try_decimal(self) -> bool:
        if not self._may_try_decimal:
            return False
        whole, nodes = self._all_cyclic, self._cyclic
        policy = np.searchsorted(whole.origin, self._bounds.choice[nodes]).astype(np.int32)
        if not np.isfinite(self._bounds.lower[nodes]).all():
            # The present policy may never end, and the first policy must.
            model, policy = whole.model(self._bounds.lower, 0.0), np.append(policy, policy[:1])
            Graph(model).steer(policy, np.ones(len(model.reward), bool), np.array([whole.size]))
        self._long = DecimalProgress(policy[: whole.size].astype(np.int64))
        self.stage, self._solver = "decimal", None
        return True

    def _decimal_round(self) -> Steps[None]:
        assert self._long is not None
        progress, node_of = self._long, self._quotient.node_of
        found = yield from self._decimal.round(progress)
        if self._problem.correctors.has_fallback:
            self._problem.journal.fallbacks += 1
        if found is not None:
            states = np.flatnonzero(np.isin(node_of, self._cyclic))
            places = np.searchsorted(self._cyclic, node_of[states]).tolist()
            lower, upper = ([str(side[k]) for k in places] for side in found)
            choice = self._all_cyclic.origin[progress.policy]
            bounds = self._changed(*self._decimal.widened(*found, len(states)), choice)
            yield from self._adopt(bounds, True, True, LongBounds(states, lower, upper))
        if found is not None or progress.hopeless:
            self._go_on(refine=progress.hopeless and self._has_digits_left)

    def _changed(
        self, lower: Floats | None = None, upper: Floats | None = None, choice: Ints | None = None
    ) -> Bounds:
        """The bounds with new values for the cyclic nodes, carried on to the nodes above them."""
        bounds, nodes = Bounds._make(each.copy() for each in self._bounds), self._cyclic
        if lower is not None and choice is not None:
            bounds.lower[nodes] = np.maximum(bounds.floor[nodes], lower)
            bounds.choice[nodes] = choice
        if upper is not None:
            bounds.upper[nodes] = np.minimum(bounds.upper[nodes], upper)
        back_up(self._quotient.rows, self._above, bounds)
        return bounds

    def _adopt(
        self, bounds: Bounds, below: bool = False, above: bool = False,
        digits: LongBounds | None = None,
    ) -> Steps[None]:  # fmt: skip
        """Take the new bounds on each of these sides, if they pass their certificate."""
        kept, proved = yield from interruptible(
            self._work, self._certified, bounds, below, above, digits
        )
        if digits is None or proved.gap <= self._proved.gap:
            self._bounds, self._proved = kept, proved

    def _certified(
        self, bounds: Bounds, below: bool, above: bool, digits: LongBounds | None
    ) -> tuple[Bounds, Answer]:
        layout, node_of, kept = self.layout, self._quotient.node_of, self._bounds
        exempt = np.zeros(len(node_of), np.bool_)
        if digits:
            exempt[digits.states] = True
        policy, lower, upper = self._proved.policy, self._proved.lower, self._proved.upper
        if below:
            chosen, values = self._quotient.policy(bounds.choice), bounds.lower[node_of]
            if layout.bounds_below(chosen, values, exempt):
                kept = kept._replace(lower=bounds.lower, choice=bounds.choice)
                policy, lower = chosen, values
        if above and layout.bounds_above(values := bounds.upper[node_of], exempt):
            kept, upper = kept._replace(upper=bounds.upper), values
        lower, upper = np.broadcast_arrays(lower, upper)
        return kept, Answer.between(policy, layout.bias, lower, upper, Proof(digits=digits))
