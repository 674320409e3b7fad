"""Find where the optimal gain G(ρ) of the reward r − ρ c crosses 0, in every block at once.

G is convex and falling. So a secant through two points on the left of the root never overshoots,
and it closes in faster than geometrically, as in Dinkelbach's method. Each trial of a ρ is one
policy iteration, which starts from the bias of the trial before. It ends as soon as the sign of G
is proved and its size is roughly known.
"""

from dataclasses import dataclass, replace

import numpy as np

from core.criteria.ratio import Ratio
from core.criteria.residuals import Certificate, certify
from core.engine.collector import Steps, complete, interruptible
from core.engine.resumable import Resumable
from core.model.measures import Measure, mix
from core.model.policy import Policy
from core.model.rows import Rows
from core.numerics.arrays import Flags, Floats, Ints, by_state
from core.solver.iteration.policy_iteration import PolicyIteration
from core.solver.problem import Problem

_ROUGHLY = 1 / 128
"""A trial ends once G is known to within this share of itself."""
_MOST_MISSES = 12
"""A block is given up after this many trials that prove no sign."""
_MOST_TRIALS = 200
_LARGEST_RATIO = 1e150
"""Beyond this, ρ c could overflow."""


@dataclass(frozen=True, eq=False)
class Bracket:
    """The first three have an entry for each state, and the others one for each block."""

    policy: Policy
    bias: Floats
    upper_bias: Floats
    lower: Floats
    upper: Floats
    trial: Floats
    """The ρ that is being tried."""
    gain: Floats
    """An upper bound on G(lower)."""
    slope: Floats
    """An upper bound on how fast G falls beyond `lower`."""
    stride: Floats
    """How far back the next trial steps. It grows while no trial has been on the left."""
    misses: Ints
    trials: int = 0


class RatioIteration(Resumable):
    state = ("best", "_start", "_solver")

    def __init__(
        self, problem: Problem[Ratio], rows: Rows, epsilon: float, blocks: Ints, policy: Policy
    ) -> None:
        self._problem, self._rows, self._per = problem, rows, problem.criterion.per
        self._epsilon, self._blocks = epsilon, blocks
        zeros, ones = np.zeros(rows.states), np.ones(len(blocks) - 1)
        most_used = complete(certify(rows.with_reward(0, {self._per: 1}), zeros, blocks=blocks))
        self.best = Bracket(
            policy, bias=zeros, upper_bias=zeros, lower=-np.inf * ones, upper=np.inf * ones,
            trial=0 * ones, gain=0 * ones, slope=most_used.upper, stride=ones,
            misses=np.zeros(len(ones), np.int64),
        )  # fmt: skip
        self._start = policy, zeros
        """The policy and the bias with which the present trial began."""
        self._solver: PolicyIteration | None = None

    @property
    def ended(self) -> bool:
        return not self._active.any() or self.best.trials >= _MOST_TRIALS

    @property
    def rounds(self) -> int:
        """The rounds of the present trial."""
        return self._solver.progress.rounds if self._solver else 0

    def round(self) -> Steps[None]:
        if self._solver is None:
            self._solver = yield from interruptible(4 * self._rows.transitions, self.rebuild, "")
        at_end = yield from self._solver.advance()
        found = self._solver.best
        enough = np.maximum(_ROUGHLY * np.abs(found.lower), self._tolerance)
        if at_end or (found.upper - found.lower <= enough)[self._active].all():
            self.best = self._after(found)
            self._start, self._solver = (found.policy, found.bias), None

    def rebuild(self, name: str) -> PolicyIteration:
        """The policy iteration of the present trial."""
        tolerance = float(self._tolerance[self._active].min(initial=1e100))
        (policy, bias), problem = self._start, self._problem
        return PolicyIteration(
            self._net_rows(), tolerance, problem.correctors, policy=policy, bias=bias,
            blocks=self._blocks, journal=problem.journal,
        )  # fmt: skip

    @property
    def _active(self) -> Flags:
        best = self.best
        hopeful = (best.misses < _MOST_MISSES) & (np.abs(best.trial) < _LARGEST_RATIO)
        return hopeful & ~(best.upper - best.lower <= self._epsilon)

    @property
    def _tolerance(self) -> Floats:
        """An error in G that moves the root by 1/64 of epsilon, and 16 times less after a miss."""
        return self.best.slope * self._epsilon / 64 / 16.0**self.best.misses

    def _net_rows(self) -> Rows:
        """The rows with the reward r − ρ c, where each block has its own ρ."""
        trial = np.clip(self.best.trial, -_LARGEST_RATIO, _LARGEST_RATIO)
        if len(trial) == 1:
            return self._rows.with_reward(1, {self._per: -float(trial[0])})
        rows = self._rows.listed()
        ratio, per = by_state(self._blocks, trial)[rows.owner], rows.measures[self._per]
        cost = Measure(ratio * per.reward, np.abs(ratio[: len(per.error)]) * per.error)
        net = mix([(1, rows.own), (-1, cost)], len(ratio))
        return replace(rows, reward=net.reward, reward_error=net.error)

    @np.errstate(all="ignore")
    def _after(self, found: Certificate) -> Bracket:
        """What a trial has proved, and where to try next."""
        old, active = self.best, self._active
        on_left = active & (found.lower > 0) & (old.trial > old.lower)
        on_right = active & (found.upper <= 0) & (old.trial < old.upper)
        missed = active & ~on_left & ~on_right
        secant = (old.gain - found.lower) / (old.trial - old.lower)
        left_states, right_states = (
            by_state(self._blocks, on_left),
            by_state(self._blocks, on_right),
        )
        new = replace(
            old,
            policy=np.where(left_states, found.policy, old.policy),
            bias=np.where(left_states, found.bias, old.bias),
            upper_bias=np.where(right_states, found.bias, old.upper_bias),
            lower=np.where(on_left, old.trial, old.lower),
            upper=np.where(on_right, old.trial, old.upper),
            gain=np.where(on_left, found.upper, old.gain),
            slope=np.where(on_left & (secant > 0), np.minimum(secant, old.slope), old.slope),
            misses=old.misses + missed,
            trials=old.trials + 1,
        )
        trial = np.nan_to_num(self._next_trial(new, found, missed), nan=_LARGEST_RATIO)
        stride = np.minimum(8 * old.stride, 1e100)
        return replace(new, trial=np.where(active, trial, old.trial), stride=stride)

    def _next_trial(self, known: Bracket, found: Certificate, missed: Flags) -> Floats:
        lower, upper, last, epsilon = known.lower, known.upper, known.trial, self._epsilon
        # Stop just short of the secant's root. Once that is within epsilon, step over it.
        way = (1 - 2 * _ROUGHLY) * known.gain / known.slope
        trial = lower + np.where(way > 1.05 * epsilon, way - epsilon / 4, 0.8 * epsilon)
        # A trial that proved nothing was close to the root. Try on each side of it in turn.
        step = last - lower
        aside = last + np.where(known.misses % 2, -0.4 * step, step * 4.0 ** (known.misses - 2))
        trial = np.where(missed, aside, trial)
        # A trial past the upper bound gives way to bisection.
        trial = np.where(trial < upper, trial, (np.where(missed, last, lower) + upper) / 2)
        # With no lower bound yet, step back ever further.
        back = known.stride * np.maximum(4 * np.abs(found.lower) / known.slope, epsilon / 2)
        return np.where(lower > -np.inf, trial, last - back)
