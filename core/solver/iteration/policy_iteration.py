"""Policy iteration with damped, inexact evaluations, certified after every round.

The symbols are Puterman's (*Markov Decision Processes*, 1994, chapter 8): a policy f has the gain g
and the bias h, and d(x, a) is the residual of action a in state x. A round corrects h for the
present policy. It then makes one pass over the model, which both bounds g and improves f.

It converges wherever the optimal gain is the same throughout each block of states. The bounds are
true whether it converges or not.
"""

from dataclasses import dataclass

import numpy as np

from core.criteria.residuals import Certificate, certify, width
from core.engine import travel
from core.engine.collector import Steps, complete
from core.engine.resumable import Resumable
from core.model.policy import Policy
from core.model.rows import Rows
from core.numerics.arrays import ROUNDOFF, Floats, Ints, by_state, largest, least_in_rows
from core.solver.evaluation.chain import Chain
from core.solver.evaluation.evaluator import Evaluator
from core.solver.evaluation.progress import Progress
from core.solver.iteration.creep import Creep
from core.solver.iteration.damping import LARGEST, Damping
from core.solver.iteration.lookahead import look_ahead
from core.solver.problem import Correctors, Journal

_CANCELLED = 1e9
"""A correction this many times the bias that it leaves has cost that bias most of its digits."""
_SHRANK = 0.9
"""A round has made progress if it leaves at most this share of the gap."""
_NEAR_ROUNDING = 64
"""Residuals within this many times the noise of one of them may be nothing but noise."""
_SWITCH_MARGIN = 1 / 1024
"""An action changes only for one that is better by this share of epsilon, so never on a tie."""
_NEGLIGIBLE = 1000
"""Rounding that is this many times less than epsilon is not worth moving the anchor for."""
_PASSES_OF_LOOKING_AHEAD = 3


@dataclass(frozen=True)
class Evaluated:
    """A corrected bias, and how far it can be trusted."""

    bias: Floats
    goal: float
    noise: float
    """How far rounding alone moves a residual."""
    trusted: bool
    unsettled: float
    """The span of the residuals that the damping leaves."""


@dataclass(frozen=True)
class Improvement:
    """A change of policy, made on the evidence of `bias`."""

    old: Policy
    new: Policy
    bias: Floats
    fallback: bool


class PolicyIteration(Resumable):
    state = ("_points", "damping", "progress", "_creep", "evaluator")

    def __init__(
        self, rows: Rows, epsilon: float, correctors: Correctors, *,
        start: Certificate | None = None, policy: Policy | None = None, bias: Floats | None = None,
        discount_rate: float = 0.0, blocks: Ints | None = None, anchor: int = 0,
        pinned: bool = False, damping_time: float = 0.0, journal: Journal | None = None,
    ) -> None:  # fmt: skip
        """It narrows the residuals of every block `blocks[k]:blocks[k + 1]` to `epsilon`, at once.

        It begins with `start`, or else with `policy` and `bias`. The bias is 0 at the state
        `anchor` of each block, unless that would cost digits. If it is `pinned`, it always is.
        """
        self.rows, self.epsilon, self._discount_rate = rows, epsilon, discount_rate
        self.blocks = np.array([0, rows.states]) if blocks is None else blocks
        self._anchors, self._pinned = self.blocks[:-1] + anchor, pinned
        self.journal = journal or Journal()
        self.damping, self.progress, self._creep = Damping(damping_time), Progress(), Creep()
        self.evaluator = Evaluator(
            rows, self.blocks, self._anchors, pinned, correctors, self.journal
        )
        bias = np.zeros(rows.states) if bias is None else bias
        self.present = self.best = start or complete(self._certify(bias, policy))

    @property
    def gap(self) -> float:
        return self.best.width

    @property
    def solved(self) -> bool:
        return self.gap <= self.epsilon

    @property
    def exhausted(self) -> bool:
        """Whether float64 has nothing more to give."""
        return self.damping.time > LARGEST or self.progress.is_hopeless(self.rows.transitions)

    def round(self) -> Steps[Improvement | None]:
        """Evaluate, improve, and adjust the step control. Gives the change of policy, if any."""
        old, old_gap, fallback = self.present, self.gap, self.evaluator.falls_back
        evaluated = yield from self._evaluate()
        if evaluated is None:
            self.damping.time = np.inf
            return None
        yield from self._improve(evaluated)
        self._control(evaluated, old_gap)
        if evaluated.trusted and not self.solved:
            yield from self._hasten(old)
        if not (changes := int(np.count_nonzero(old.policy != self.present.policy))):
            return None
        self.evaluator.forget_policy(changes)
        return Improvement(old.policy, self.present.policy, evaluated.bias, fallback)

    def advance(self) -> Steps[bool]:
        """Do a round unless it is solved, and note any change in the journal. Gives True at the
        end."""
        if not self.solved and (step := (yield from self.round())):
            self.journal.record(step.old, step.new, step.fallback)
        return self.solved or self.exhausted

    @property
    def _points(self) -> list[tuple[Floats, Policy]]:
        """The best bias and policy, and the present ones if they differ. One pass gives the
        rest."""
        kept = [self.best] if self.present is self.best else [self.best, self.present]
        return [(each.bias, each.policy) for each in kept]

    @_points.setter
    def _points(self, saved: list[tuple[Floats, Policy]]) -> None:
        certificates = [complete(self._certify(*each)) for each in saved]
        self.best, self.present = certificates[0], certificates[-1]

    def _evaluate(self) -> Steps[Evaluated | None]:
        """Correct the bias of the present policy. Gives None if the correction overflows."""
        old, chain = self.present, (yield from self.evaluator.chain(self.present.policy))
        noise = old.error + 2 * ROUNDOFF * chain.largest_flow(old.bias)
        goal = self.progress.goal(self.gap, old.width, self.epsilon, noise)
        rate = self.damping.rate(chain.mean_outflow)
        correction, before, left = yield from self.evaluator.correct(
            old.residual, rate + self._discount_rate, goal, self.progress
        )
        starts = self.blocks[:-1]
        low, high = np.minimum.reduceat(correction, starts), np.maximum.reduceat(correction, starts)
        if not (size := largest(np.r_[low, high])) < LARGEST:
            return None
        bias = self._anchored(np.add(old.bias, correction, out=correction), chain)
        if self.rows.worth_sending:
            travel.round_bias(bias, chain.fastest, goal)
        if left > max(2 * goal, before / 2):
            # The equations were too hard at this damping time.
            self.damping.shorten()
        trusted = left <= 2 * goal and not size > _CANCELLED * largest(bias)
        return Evaluated(bias, goal, noise, trusted, rate * width(low, high))

    def _improve(self, evaluated: Evaluated) -> Steps[None]:
        """Certify the new bias, and change actions if it is trusted.

        Changing them on a noisy bias would make policies with traps.
        """
        old = self.present
        margin = _SWITCH_MARGIN * self.epsilon if evaluated.trusted else np.inf
        yield from self._adopt(evaluated.bias, old.policy, margin)
        # If the changes kept the residuals wide, each has probably uncovered another beside it.
        creeps = min(self.present.width, self.present.rise) > old.width / 2
        if creeps and self.progress.rounds and not self.solved:
            yield from self._look_ahead(old, evaluated, margin)

    def _look_ahead(self, old: Certificate, evaluated: Evaluated, margin: float) -> Steps[None]:
        chain, bias = (yield from self.evaluator.chain(old.policy)), evaluated.bias
        # A chain is left unlisted only where it mixes fast, and there the passes would not pay.
        may_pay = self.evaluator.wants_list or chain.is_listed
        if not (may_pay and ROUNDOFF * self.rows.fastest * largest(bias) < evaluated.goal):
            return
        moved = yield from chain.left_side(self._discount_rate, bias - old.bias)
        rates = self._discount_rate, self.damping.rate(chain.mean_outflow)
        order, residual = self.evaluator.order, old.residual - moved
        raised = yield from look_ahead(self.rows, order, bias, *rates, residual)
        self.evaluator.work += _PASSES_OF_LOOKING_AHEAD * self.rows.transitions
        # The sweeps leave the better actions tied with the old ones, which must not win the tie.
        yield from self._adopt(self._anchored(raised, chain), self.present.policy, margin)

    def _control(self, evaluated: Evaluated, old_gap: float) -> None:
        present_gap = self.present.width
        if evaluated.trusted:
            self.damping.grow_if_short(evaluated.unsettled, evaluated.goal, self.gap, present_gap)
        near_rounding = present_gap <= _NEAR_ROUNDING * evaluated.noise
        shrank = self.gap < _SHRANK * old_gap
        self.progress.note(shrank, self.damping.is_longest_yet(), near_rounding)

    def _hasten(self, old: Certificate) -> Steps[None]:
        """Move a creeping boundary of the policy further than improvement did."""
        if not self.rows.is_listed:
            return
        new = self.present
        # Residuals far wider than the best are those of a trap, which longer steps would deepen.
        stalled = self.progress.stalled > 1 and new.width <= 2 * self.gap
        policy = self._creep.extend(self.rows.listed(), old.policy, new.policy, stalled)
        if policy is not None:
            # This margin takes back the changes that are plainly bad.
            yield from self._adopt(new.bias, policy, new.width)

    def _adopt(self, bias: Floats, policy: Policy, margin: float) -> Steps[None]:
        self.present = yield from self._certify(bias, policy, margin)
        self.evaluator.work += self.rows.transitions
        if self.present.width < self.gap:
            self.best = self.present

    def _certify(
        self, bias: Floats, policy: Policy | None, margin: float = np.inf
    ) -> Steps[Certificate]:
        return certify(self.rows, bias, policy, margin, self._discount_rate, self.blocks)

    def _anchored(self, bias: Floats, chain: Chain) -> Floats:
        """Shift the bias so that it is 0 at each block's anchor.

        Rounding moves a state's residual by about its outflow times its bias. Where that matters,
        the bias is made 0 at the fastest state, which is within a factor of 2 of the best choice.
        """
        levels, harmless = bias[self._anchors], self.epsilon / _NEGLIGIBLE
        movable = not self._pinned and len(chain.outflow) > 1
        if movable and ROUNDOFF * chain.fastest * (largest(bias) + largest(levels)) >= harmless:
            at_fastest = bias[least_in_rows(self.blocks, -chain.outflow)]
            usual, moved = (self._largest_flows(bias, each, chain) for each in (levels, at_fastest))
            is_better = (ROUNDOFF * usual >= harmless) & (4 * moved < usual)
            levels = np.where(is_better, at_fastest, levels)
        bias -= by_state(self.blocks, levels)
        return bias

    def _largest_flows(self, bias: Floats, levels: Floats, chain: Chain) -> Floats:
        """For each block, the largest product of outflow and bias, once it is less its level."""
        flows = np.abs(bias - by_state(self.blocks, levels)) * chain.outflow
        return np.maximum.reduceat(flows, self.blocks[:-1])
