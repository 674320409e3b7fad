"""Find where the optimal gain G(ρ) of r − ρ c crosses 0, in every block at once.

G is convex and falling. So a secant through two points on the left never overshoots, and it closes
in faster than geometrically, as in Dinkelbach's method. Each trial is one policy iteration, from
the bias of the one before, and ends when the sign of G is proved and its size roughly known.
"""

from dataclasses import dataclass, replace

import numpy as np

from core.criteria.residuals import certify
from core.engine.collector import Steps, complete, interruptible
from core.model.dynamics import Dynamics
from core.model.measures import Measure, mix
from core.model.rows import Policy, Rows
from core.numerics.arrays import Flags, Floats, Ints, by_state
from core.packets import Packet
from core.solver.iteration import PolicyIteration
from core.solver.search import Problem

_ROUGHLY = 1 / 128
_MOST_MISSES = 12
"""Trials of one block that prove no sign."""
_MOST_TRIALS = 200


@dataclass(frozen=True, eq=False)
class Bracket:
    """The first three are by state, and the others by block."""

    policy: Policy
    bias: Floats
    upper_bias: Floats
    lower: Floats
    upper: Floats
    trial: Floats
    gain: Floats
    """At least G(lower)."""
    slope: Floats
    """At least how fast G falls beyond `lower`."""
    stride: Floats
    """Grows while no trial has been on the left."""
    misses: Ints
    trials: int = 0


class RatioIteration:
    def __init__(
        self, problem: Problem, rows: Rows, per: str, epsilon: float, blocks: Ints, policy: Policy
    ) -> None:
        self._problem, self._rows, self._per = problem, rows, per
        self._epsilon, self._blocks = epsilon, blocks
        zeros, ones = np.zeros(rows.states), np.ones(len(blocks) - 1)
        most = complete(certify(rows.with_reward(0, {per: 1}), zeros, blocks=blocks)).upper
        self.best = Bracket(policy, zeros, zeros, -np.inf * ones, np.inf * ones, 0 * ones, 0 * ones,
                            most, ones, np.zeros(len(ones), np.int64))  # fmt: skip
        self._start, self._solver = (policy, zeros), self._new_solver(policy, zeros)

    @property
    def solved(self) -> bool:
        return bool((self.best.upper - self.best.lower <= self._epsilon).all())

    @property
    def ended(self) -> bool:
        return not self._active.any() or self.best.trials >= _MOST_TRIALS

    @property
    def rounds(self) -> int:
        """Those of the present trial."""
        return self._solver.progress.rounds

    def round(self) -> Steps[None]:
        solver = self._solver
        if not solver.solved and (step := (yield from solver.round())):
            self._problem.journal.record(step.old, step.new, step.fallback)
        lower, upper = solver.best.lower, solver.best.upper
        known = upper - lower <= np.maximum(_ROUGHLY * np.abs(lower), self._tolerance)
        if solver.solved or solver.exhausted or known[self._active].all():
            self.best = self._after(solver)
            self._start = start = solver.best.policy, solver.best.bias
            if not self.ended:
                work = 4 * self._rows.transitions
                self._solver = yield from interruptible(work, self._new_solver, *start)

    def checkpoint(self) -> Packet:
        start = dict(zip(("policy", "bias"), self._start, strict=True))
        return {"best": vars(self.best), "start": start, "solver": self._solver.checkpoint()}

    def restore(self, saved: Packet) -> None:
        self.best = Bracket(**saved["best"])
        self._start = saved["start"]["policy"], saved["start"]["bias"]
        self._solver = self._new_solver(*self._start)
        self._solver.restore(saved["solver"])

    @property
    def _active(self) -> Flags:
        b = self.best
        hopeful = (b.misses < _MOST_MISSES) & (np.abs(b.trial) < 1e150)
        return hopeful & ~(b.upper - b.lower <= self._epsilon)

    @property
    def _tolerance(self) -> Floats:
        return self.best.slope * self._epsilon / 64 / 16.0**self.best.misses

    def _new_solver(self, policy: Policy, bias: Floats) -> PolicyIteration:
        rows, p, trial = self._rows, self._problem, np.clip(self.best.trial, -1e150, 1e150)
        if len(trial) == 1:
            rows = rows.with_reward(1, {self._per: -float(trial[0])})
        else:
            assert isinstance(rows, Dynamics)
            ratio, per = by_state(self._blocks, trial)[rows.owner], rows.measures[self._per]
            cost = Measure(ratio * per.reward, np.abs(ratio[: len(per.error)]) * per.error)
            net = mix([(1, rows.own), (-1, cost)], len(ratio))
            rows = replace(rows, reward=net.reward, reward_error=net.error)
        tolerance = float(self._tolerance[self._active].min(initial=1e100))
        return PolicyIteration(
            rows, tolerance, p.correctors, policy=policy, bias=bias, blocks=self._blocks,
            journal=p.journal,
        )  # fmt: skip

    def _after(self, solver: PolicyIteration) -> Bracket:
        """What a trial has proved, and where to try next."""
        b, found, active, epsilon = self.best, solver.best, self._active, self._epsilon
        left = active & (found.lower > 0) & (b.trial > b.lower)
        right = active & (found.upper <= 0) & (b.trial < b.upper)
        missed = active & ~left & ~right
        lower, upper = np.where(left, b.trial, b.lower), np.where(right, b.trial, b.upper)
        gain, misses = np.where(left, found.upper, b.gain), b.misses + missed
        with np.errstate(all="ignore"):
            secant = (b.gain - found.lower) / (b.trial - b.lower)
            slope = np.where(left & (secant > 0), np.minimum(secant, b.slope), b.slope)
            way = (1 - 2 * _ROUGHLY) * gain / slope
            trial = lower + np.where(way > 1.05 * epsilon, way - epsilon / 4, 0.8 * epsilon)
            # A trial that proves nothing was close to the root. Try on each side of it in turn.
            step = b.trial - lower
            aside = b.trial + np.where(misses % 2, -0.4 * step, step * 4.0 ** (misses - 2))
            trial = np.where(missed, aside, trial)
            trial = np.where(trial < upper, trial, (np.where(missed, b.trial, lower) + upper) / 2)
            back = b.stride * np.maximum(4 * np.abs(found.lower) / slope, epsilon / 2)
            trial = np.where(lower > -np.inf, trial, b.trial - back)
        on_left, on_right = by_state(self._blocks, left), by_state(self._blocks, right)
        return Bracket(
            np.where(on_left, found.policy, b.policy),
            np.where(on_left, found.bias, b.bias),
            np.where(on_right, found.bias, b.upper_bias),
            lower, upper, np.where(active, np.nan_to_num(trial, nan=1e150), b.trial), gain, slope,
            np.minimum(8 * b.stride, 1e100), misses, b.trials + 1,
        )  # fmt: skip
