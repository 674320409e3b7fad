"""Policy iteration with a growing horizon, certified after every round.

A round corrects the bias for the present policy, then makes one pass over the model, which
both proves bounds and improves the policy. The horizon starts short and grows whenever it,
and not the evaluation, is what keeps the gap open. It converges wherever the optimal gain is
the same throughout each block; the bounds are true whether it does or not.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from core.criteria.average import Certificate, certify, width
from core.engine.collector import Steps, T, interruptible
from core.model.dynamics import Dynamics
from core.numerics.arrays import ROUNDOFF, Floats, Ints, Json, least_in_rows
from core.numerics.chain import Chain
from core.numerics.subspace import by_state
from core.packets import Packet
from core.solver.evaluation import Evaluation, Experience, Means
from core.solver.lookahead import look_ahead
from core.solver.numbering import Numbering, closer_numbering

_FIRST_HORIZON = 16.0
"""In jumps of the chain."""
_LARGEST = 1e200
"""No horizon or bias beyond this can be certified."""
_TOLERANCE = 0.2
"""An evaluation aims at this share of the best gap."""
_STALL = 8
"""Rounds without a better gap after which evaluations tighten and must reach their goal, or
rounding is blamed. After twice as many, simulation falls back."""
_GROWTH = 4
_CANCELLED = 1e9
"""A correction this many times the bias that it leaves has cost that bias most of its digits."""
_FAR_WIDER = 10_000
"""A gap this many times what the horizon leaves is kept open by the policy, not the horizon."""


@dataclass(frozen=True)
class Improvement:
    """A change of policy, made on the evidence of `bias`."""

    old: Ints
    new: Ints
    bias: Floats
    fallback: bool


@dataclass
class _Course:
    horizon: float = 0.0
    rounds: int = 0
    stalled: int = 0
    at_rounding: int = 0
    idle: int = 0
    """Rounds since the gap last shrank, or the horizon was longer than ever."""
    longest: float = 0.0
    policies: int = 1
    fallbacks: int = 0
    last_fallback: int = 0
    sought_numbering: bool = False


class PolicyIteration:
    """Solves every block `blocks[k]:blocks[k + 1]` of states at once. No rate may leave one."""

    def __init__(
        self,
        dynamics: Dynamics,
        epsilon: float,
        means: Means,
        *,
        blocks: Ints | None = None,
        policy: Ints | None = None,
        bias: Floats | None = None,
        anchor: int = 0,
        pinned: bool = False,
        horizon: float = 0.0,
    ) -> None:
        """The bias is 0 at `anchor`, unless that costs precision. If `pinned` it always is, and
        cycles regenerate there."""
        self.dynamics, self.epsilon, self._means = dynamics, epsilon, means
        self.blocks = np.array([0, dynamics.states]) if blocks is None else blocks
        self._anchors = self.blocks[:-1] + anchor
        self.experience = Experience(self._anchors, pinned)
        self.course = _Course(horizon)
        start = dynamics.state_ptr[:-1] if policy is None else policy
        bias = np.zeros(dynamics.states) if bias is None else bias
        self.present = self.best = certify(dynamics, bias, start, 0.0 if policy is None else np.inf)
        self.gap = self._gap(self.best)
        self._chain: Chain | None = None
        self._numbering: Numbering | None = None
        self._renumbered: Chain | None = None

    @property
    def solved(self) -> bool:
        return self.gap <= self.epsilon

    @property
    def exhausted(self) -> bool:
        """Whether float64 has nothing more to give."""
        course = self.course
        # An improvement can creep through the model, one pair in each round.
        in_circles = course.idle > 8 * _STALL + len(self.dynamics.reward)
        return course.at_rounding >= _STALL or course.horizon > _LARGEST or in_circles

    @property
    def references(self) -> Ints:
        """The state of each block at which cycles regenerate."""
        known = self.experience.references
        return known if self._numbering is None else self._numbering.order[known]

    def round(self) -> Steps[Improvement | None]:
        course, old = self.course, self.present
        chain = self._chain = self._chain or (yield from self._call(Chain.of, old.policy))
        course.horizon = course.horizon or _FIRST_HORIZON / (float(chain.outflow.mean()) or 1.0)
        leak, gap_before, noise = 1 / course.horizon, self._gap(old), _rounding_noise(old, chain)
        aim = _TOLERANCE * self.gap / 2 ** min(course.stalled // _STALL, 10)
        goal = max(aim, min(2 * aim, self.epsilon / 4), noise / 4, 1e-13 * gap_before)
        fallback = self.experience.fell_back
        if fallback and course.last_fallback != course.policies:
            course.fallbacks, course.last_fallback = course.fallbacks + 1, course.policies
        correction, left = yield from self._evaluate(chain, leak, goal)
        if not np.abs(correction).max() < _LARGEST:
            course.horizon = np.inf
            return None
        bias = self._anchored(old.bias + correction, chain)
        # Switching on a noisy bias makes policies with traps, so improve only on evidence.
        trusted, margin = left <= 2 * goal, self.epsilon / 1024
        cancelled = np.abs(correction).max() > _CANCELLED * np.abs(bias).max()
        yield from self._pass(bias, old.policy, margin if trusted and not cancelled else np.inf)
        if (
            trusted
            and course.rounds
            and not self.solved
            and self._gap(self.present) > gap_before / 2
        ):
            level = old.residual - chain.left_side(0.0, correction)
            exact_enough = self._rounding_of(bias) < goal
            if exact_enough and (self.present.residual - level).max() > gap_before / 2:
                order = self._numbering.order if self._numbering else np.arange(len(bias))
                raised = yield from self._call(look_ahead, order, bias, leak, level)
                # The sweeps leave the better actions tied with the old ones, which must not win.
                yield from self._pass(self._anchored(raised, chain), self.present.policy, margin)
        if trusted and self._needs_longer_horizon(leak * self._span(correction), goal):
            course.horizon *= _GROWTH
        elif not trusted and left > self._span(old.residual) / 2:
            course.horizon /= 2
        course.rounds += 1
        course.idle = (
            0 if course.horizon > course.longest or not course.stalled else course.idle + 1
        )
        course.longest = max(course.longest, course.horizon)
        course.stalled += 1
        if course.stalled >= 2 * _STALL:
            self.experience.fell_back = self._means.has_fallback
        near_rounding = self._gap(self.present) <= 64 * noise
        course.at_rounding = course.at_rounding + near_rounding if course.stalled > 1 else 0
        if np.array_equal(old.policy, self.present.policy):
            return None
        self._chain = self._renumbered = None
        course.policies += 1
        return Improvement(old.policy, self.present.policy, bias, fallback)

    def counters(self) -> Json:
        return {"sweeps": self.experience.sweeps, "fallbacks": self.course.fallbacks}

    def checkpoint(self) -> Packet:
        best = {"policy": self.best.policy, "bias": self.best.bias}
        present = {"policy": self.present.policy, "bias": self.present.bias}
        saved = {"best": best, "course": vars(self.course), "experience": vars(self.experience)}
        return saved if self.present is self.best else saved | {"present": present}

    def restore(self, saved: Packet) -> None:
        self.present = self.best = certify(self.dynamics, **saved["best"])
        if "present" in saved:
            self.present = certify(self.dynamics, **saved["present"])
        self.gap = self._gap(self.best)
        self.course, self.experience = _Course(**saved["course"]), Experience(**saved["experience"])
        if self.course.sought_numbering:
            self._numbering = closer_numbering(self.dynamics)

    def _evaluate(self, chain: Chain, leak: float, goal: float) -> Steps[tuple[Floats, float]]:
        course, known, residual = self.course, self.experience, self.present.residual
        urgent = course.stalled >= _STALL
        if (urgent or known.stalled or known.fell_back) and not course.sought_numbering:
            course.sought_numbering, self._numbering = (
                True,
                (yield from self._call(closer_numbering)),
            )
            if self._numbering:
                known.renumber(self._numbering.place)
        if numbering := self._numbering:
            chain = self._renumbered = self._renumbered or numbering.of_chain(chain)
            residual = residual[numbering.order]
        evaluation = Evaluation(chain, self.blocks, leak, self._means, known)
        correction, left = yield from evaluation.correct(residual, goal, urgent)
        return correction[numbering.place] if numbering else correction, left

    def _needs_longer_horizon(self, unsettled: float, goal: float) -> bool:
        """Whether the span of residuals that this horizon leaves is what keeps the gap open.

        While a policy has several recurrent classes, the bias grows with the horizon, and so does
        its noise. A horizon that followed a stalled goal, or the classes' gains, would run away.
        """
        matters = unsettled > max(goal, _TOLERANCE * self.gap) / 2
        return matters and unsettled * _FAR_WIDER > self._gap(self.present)

    def _pass(self, bias: Floats, policy: Ints, margin: float) -> Steps[None]:
        self.present = yield from self._call(certify, bias, policy, margin)
        self.experience.work += len(self.dynamics.targets)
        gap = self._gap(self.present)
        if gap < 0.9 * self.gap:
            self.course.stalled = 0
        if gap < self.gap:
            self.best, self.gap = self.present, gap

    def _call(self, function: Callable[..., T], *arguments: Any) -> Steps[T]:
        """A function of the whole model."""
        return interruptible(len(self.dynamics.targets), function, self.dynamics, *arguments)

    def _rounding_of(self, bias: Floats) -> float:
        return ROUNDOFF * self._fastest * float(np.abs(bias).max())

    @cached_property
    def _fastest(self) -> float:
        return float(self.dynamics.rates.max())

    def _gap(self, certificate: Certificate) -> float:
        return width(*certificate.bounds(self.blocks))

    def _span(self, values: Floats) -> float:
        starts = self.blocks[:-1]
        return width(np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts))

    def _anchored(self, bias: Floats, chain: Chain) -> Floats:
        """Rounding costs a state its outflow times its bias. Where that matters, the bias is
        made 0 at the fastest state, which is within a factor of 2 of the best that can be done."""
        blocks, starts = self.blocks, self.blocks[:-1]
        usual = bias - by_state(blocks, bias[self._anchors])
        loss = np.maximum.reduceat(np.abs(usual) * chain.outflow, starts)
        if self.experience.pinned or loss.max() * ROUNDOFF < self.epsilon / 1000:
            return usual
        moved = bias - by_state(blocks, bias[least_in_rows(blocks, -chain.outflow)])
        better = 4 * np.maximum.reduceat(np.abs(moved) * chain.outflow, starts) < loss
        return np.where(np.repeat(better, np.diff(blocks)), moved, usual)


def _rounding_noise(certificate: Certificate, chain: Chain) -> float:
    """How far rounding alone moves a residual: that of the pass, and that of storing the bias."""
    stored = 2 * ROUNDOFF * chain.outflow * np.abs(certificate.bias)
    return float((certificate.residual - certificate.lower + stored).max())
