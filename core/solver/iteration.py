"""Policy iteration with a growing horizon, certified after every round.

A round evaluates the present policy, and then makes one pass over the model, which both certifies
and improves it. It converges wherever the optimal gain is the same throughout each block of
states; the bounds are true whether it does or not.
"""

from dataclasses import dataclass

import numpy as np

from core.criteria.residuals import Certificate, certify, width
from core.engine.collector import Steps, complete
from core.model.dynamics import Dynamics
from core.model.rows import Policy, Rows
from core.numerics.arrays import ROUNDOFF, Floats, Ints, by_state, largest, least_in_rows
from core.packets import Packet
from core.solver.chain import Chain, ListedChain
from core.solver.control import LARGEST, Horizon, Progress
from core.solver.creep import Creep
from core.solver.evaluation import Evaluator
from core.solver.lookahead import look_ahead
from core.solver.search import Correctors, Journal

_CANCELLED = 1e9
"""A correction this many times the bias that it leaves has cost that bias most of its digits."""
_SINGLE = 100 * 2.0**-24
"""Times the largest flow, a hundred times what float32 would add to a residual."""


@dataclass(frozen=True)
class Evaluated:
    """A corrected bias, and how far it can be trusted."""

    bias: Floats
    goal: float
    noise: float
    """How far rounding alone moves a residual."""
    trusted: bool
    unsettled: float
    """The span of residuals that the horizon leaves."""


@dataclass(frozen=True)
class Improvement:
    """A change of policy, made on the evidence of `bias`."""

    old: Policy
    new: Policy
    bias: Floats
    fallback: bool


class PolicyIteration:
    def __init__(
        self, rows: Rows, epsilon: float, correctors: Correctors, *,
        start: Certificate | None = None, policy: Policy | None = None, bias: Floats | None = None,
        discount_rate: float = 0.0, blocks: Ints | None = None, anchor: int = 0,
        pinned: bool = False, horizon: float = 0.0, journal: Journal | None = None,
    ) -> None:  # fmt: skip
        """Narrows the residuals of every block `blocks[k]:blocks[k + 1]` to `epsilon`, at once.

        It begins with `start`, or else with `policy` and `bias`. The bias is 0 at each block's
        `anchor`, unless that costs digits. If `pinned` it always is, and cycles regenerate there.
        """
        self.rows, self.epsilon, self._discount_rate = rows, epsilon, discount_rate
        self.blocks = np.array([0, rows.states]) if blocks is None else blocks
        self._anchors, self._pinned = self.blocks[:-1] + anchor, pinned
        self.journal, self.horizon, self.progress = (
            journal or Journal(),
            Horizon(horizon),
            Progress(),
        )
        self._creep = Creep()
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
        return self.horizon.length > LARGEST or self.progress.is_hopeless(self.rows.transitions)

    def round(self) -> Steps[Improvement | None]:
        old, gap, fallback = self.present, self.gap, self.evaluator.fallback.active
        evaluated = yield from self._evaluate()
        if evaluated is None:
            self.horizon.length = np.inf
            return None
        yield from self._certify_and_improve(evaluated)
        if evaluated.trusted:
            self.horizon.grow_if_short(
                evaluated.unsettled, evaluated.goal, self.gap, self.present.width
            )
        near_rounding = self.present.width <= 64 * evaluated.noise
        self.progress.note(self.gap < 0.9 * gap, self.horizon.is_longest_yet(), near_rounding)
        if evaluated.trusted and not self.solved:
            yield from self._hasten(old)
        if not (changes := int(np.count_nonzero(old.policy != self.present.policy))):
            return None
        self.evaluator.forget_policy(changes)
        return Improvement(old.policy, self.present.policy, evaluated.bias, fallback)

    def checkpoint(self) -> Packet:
        kept = {"best": self.best} | (
            {} if self.present is self.best else {"present": self.present}
        )
        saved = {name: {"policy": each.policy, "bias": each.bias} for name, each in kept.items()}
        control = {"horizon": vars(self.horizon), "progress": vars(self.progress)}
        control["creep"] = vars(self._creep)
        return saved | control | {"evaluator": self.evaluator.checkpoint()}

    def restore(self, saved: Packet) -> None:
        self.present = self.best = complete(self._certify(**saved["best"]))
        if "present" in saved:
            self.present = complete(self._certify(**saved["present"]))
        self.horizon, self.progress = Horizon(**saved["horizon"]), Progress(**saved["progress"])
        self._creep = Creep(**saved["creep"])
        self.evaluator.restore(saved["evaluator"])

    def _evaluate(self) -> Steps[Evaluated | None]:
        old, chain = self.present, (yield from self.evaluator.chain(self.present.policy))
        noise = old.error + 2 * ROUNDOFF * chain.largest_flow(old.bias)
        goal = self.progress.goal(self.gap, old.width, self.epsilon, noise)
        rate = self.horizon.rate(chain.mean_outflow)
        correction, before, left = yield from self.evaluator.correct(
            old.residual, rate + self._discount_rate, goal, self.progress
        )
        starts = self.blocks[:-1]
        low, high = np.minimum.reduceat(correction, starts), np.maximum.reduceat(correction, starts)
        if not (size := largest(np.r_[low, high])) < LARGEST:
            return None
        bias = self._anchored(np.add(old.bias, correction, out=correction), chain)
        if self.rows.worth_sending and _SINGLE * chain.fastest * largest(bias) < goal:
            _round_to_single(bias)
        if left > max(2 * goal, before / 2):
            self.horizon.shorten()
        trusted = left <= 2 * goal and not size > _CANCELLED * largest(bias)
        return Evaluated(bias, goal, noise, trusted, rate * width(low, high))

    def _certify_and_improve(self, evaluated: Evaluated) -> Steps[None]:
        # Switching on a noisy bias makes policies with traps, so improve only on evidence.
        old, bias = self.present, evaluated.bias
        margin = self.epsilon / 1024 if evaluated.trusted else np.inf
        yield from self._adopt(bias, old.policy, margin)
        creeps = min(self.present.width, self.present.rise) > old.width / 2
        if not (creeps and self.progress.rounds and not self.solved):
            return
        chain = yield from self.evaluator.chain(old.policy)
        # Looking ahead costs three passes, and a chain is left unlisted where it mixes fast.
        worth = self.evaluator.slow or isinstance(chain, ListedChain)
        if worth and ROUNDOFF * self.rows.fastest * largest(bias) < evaluated.goal:
            moved = yield from chain.left_side(self._discount_rate, bias - old.bias)
            rate = self.horizon.rate(chain.mean_outflow)
            raised = yield from look_ahead(
                self.rows,
                self.evaluator.order,
                bias,
                self._discount_rate,
                rate,
                old.residual - moved,
            )
            self.evaluator.work += 3 * self.rows.transitions
            # The sweeps leave the better actions tied with the old ones, which must not win.
            yield from self._adopt(self._anchored(raised, chain), self.present.policy, margin)

    def _hasten(self, old: Certificate) -> Steps[None]:
        new, rows = self.present, self.rows
        if isinstance(rows, Dynamics):
            # Residuals far wider than the best are those of a trap, which longer steps deepen.
            stalled = self.progress.stalled > 1 and new.width <= 2 * self.gap
            policy = self._creep.extend(rows, old.policy, new.policy, stalled)
            if policy is not None:
                # The margin takes back the changes that are plainly bad.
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
        """Rounding costs a state its outflow times its bias. Where that matters, the bias is
        made 0 at the fastest state, which is within a factor of 2 of the best that can be done."""
        blocks, starts = self.blocks, self.blocks[:-1]
        levels = bias[self._anchors]
        size = largest(bias) + largest(levels)
        movable = not self._pinned and len(chain.outflow) > 1
        if movable and ROUNDOFF * chain.fastest * size >= self.epsilon / 1000:
            other = bias[least_in_rows(blocks, -chain.outflow)]
            usual, moved = (
                np.maximum.reduceat(np.abs(bias - by_state(blocks, each)) * chain.outflow, starts)
                for each in (levels, other)
            )
            matters = ROUNDOFF * usual >= self.epsilon / 1000
            levels = np.where(matters & (4 * moved < usual), other, levels)
        bias -= by_state(blocks, levels)
        return bias


def _round_to_single(bias: Floats) -> None:
    """Any bias gives true bounds, and this one travels to the workers in half the bytes."""
    if 1e-20 < largest(bias) < 1e20:
        np.positive(bias, out=bias, dtype=np.float32)
