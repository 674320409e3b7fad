"""Estimate a long-run average or a ratio from independent paths that never end.

Each round adds a stretch to every path. The first quarter of the steps is the warm-up, so that
grows with the paths. The rest of a path is one sample, and the paths are independent, so no
correlation along a path can narrow the interval. The stretches have random lengths, or else a
periodic chain would give the same wrong average on every path.

The paths have *settled* if the two halves of what is kept agree, and a path's first half says
little about its second. Only then is there an interval.
"""

from math import inf, nan

import numpy as np

from core.engine.collector import Steps
from core.language.ir import lanes
from core.numerics.arrays import Floats
from core.simulation.estimator import NEAR_ZERO, PARTS, Estimator, Goal
from core.simulation.moments import Interval, Moments
from core.simulation.paths import uniforms
from core.simulation.study import Study

_LANES = 8
PATHS = PARTS * _LANES
_FIRST_STRETCH = 1024
_WARM_UP = 1 / 4
_SHORTEST, _LONGEST = 1 / 8, 1 / 2
"""A stretch's mean length, as a share of the steps so far."""
_DRIFT, _PLAIN_DRIFT = 3.0, 6.0
"""The halves disagree at this many standard errors, and plainly so at the second."""
_MEMORY, _PLAIN_MEMORY = 0.3, 0.7
"""The same for their correlation. Its standard error is 0.09."""
_PATIENCE, _LONGEST_PATIENCE = 2**20, 2**23
"""The steps of a path after which a plain failure to settle is final, and after which any is."""
_ROUNDING = 1e-11

_NO_DENOMINATOR = "The measure `per` has stayed 0 on every path, so the ratio has no estimate."


class LongRun(Estimator):
    state = ("steps", "tops", "warnings", "_held", "_lengths", "_totals", "_tops", "_is_under_way")

    def __init__(self, study: Study, goal: Goal, seed: int, per: int | None) -> None:
        """`per` is the quantity by which a ratio divides. An average divides by the time."""
        super().__init__(study, goal)
        self._seed, self._per = seed, per
        self._lengths: list[int] = []
        """The mean length of each stretch, with any that is under way."""
        self._totals: list[Floats] = []
        """After each stretch: by policy and path, the sums of the quantities and then the time."""
        self._tops: list[Floats] = []
        self._is_under_way = False
        self._cached: tuple[int, list[Interval], tuple[float, float]] = 0, [], (inf, 1.0)

    def round(self) -> Steps[None]:
        if not self._is_under_way:
            self._begin_stretch()
        parts = {key: {"held": each} for key, each in self._held.items()}
        length = self._lengths[-1]
        batches = yield from self._run(parts, _LANES, 2 * length, ends=False, expected=length)
        self._held = {key: each.sums["held"] for key, each in zip(parts, batches, strict=True)}
        self._tops[-1] = self._tops[-1] + sum(each.sums["tops"] for each in batches)
        if not any(self._column("words", policy, lanes.LEFT).any() for policy in self._policies):
            self._end_stretch()

    def intervals(self) -> list[Interval]:
        intervals = self._analysis()[0]
        return intervals if self._has_settled() else [Interval(each.estimate) for each in intervals]

    def unsettled(self) -> list[str]:
        """Why there is no interval, if there is none."""
        if len(self._totals) < 4:
            return ["The paths were too short for an interval."]
        intervals, (drift, memory) = self._analysis()
        if np.isnan(intervals[0].estimate):
            return [_NO_DENOMINATOR]
        if self._has_settled():
            return []
        head = f"No interval is given: the paths have not settled in {sum(self._lengths):,} steps."
        if drift <= _DRIFT and memory > _MEMORY:
            kept = self._totals[-1][0] - self._totals[self._first_kept()][0]
            with np.errstate(all="ignore"):
                means = kept[:, 0] / kept[:, self._denominator]
            spread = f"from {np.nanmin(means):.4g} to {np.nanmax(means):.4g}"
            cause = (
                f"Each keeps its own average, {spread}. They may have ended in different classes"
            )
            return [f"{head} {cause}, or mix very slowly."]
        return [f"{head} Their average still drifts. The policy may not keep the system stable."]

    @property
    def _policies(self) -> range:
        return range(len(self.study.walkers))

    @property
    def _denominator(self) -> int:
        return -1 if self._per is None else self._per

    def _column(self, kind: str, policy: int, columns: int | list[int]) -> Floats:
        return np.concatenate([v[str(policy)][kind][:, columns] for v in self._held.values()])

    def _begin_stretch(self) -> None:
        study, so_far = self.study, sum(self._lengths)
        share = float(np.clip(self.shortfall - 1, _SHORTEST, _LONGEST))
        length = max(_FIRST_STRETCH, int(share * so_far))
        _, points = uniforms(self._seed, np.arange(PATHS), purpose=1 + len(self._lengths))
        lengths = (length * (0.75 + 0.5 * points)).astype(np.int64).reshape(PARTS, _LANES)
        for part, numbers in enumerate(np.arange(PATHS).reshape(PARTS, _LANES)):
            if not so_far:
                paths = (each.started(self._seed, numbers, study.starts) for each in study.walkers)
                self._held[str(part)] = {str(k): each.packet() for k, each in enumerate(paths)}
            for each in self._held[str(part)].values():
                each["words"][:, lanes.LEFT] = lengths[part]
        self._lengths.append(length)
        self._tops.append(np.zeros(1))
        self._is_under_way = True

    def _end_stretch(self) -> None:
        sums = [lanes.value_of(k, lanes.SUM) for k in range(self.study.rule.quantities)]
        totals = [self._column("values", policy, [*sums, lanes.TIME]) for policy in self._policies]
        self._totals.append(np.array(totals))
        self._is_under_way = False
        self.tops = np.sum(self._tops[self._first_kept() + 1 :] or self._tops, axis=0)
        length, (drift, memory) = sum(self._lengths), self._analysis()[1]
        is_plain = drift > _PLAIN_DRIFT or memory > _PLAIN_MEMORY
        if self.shortfall <= 1:
            self.outcome = "completed"
        elif not self._has_settled() and length > (_PATIENCE if is_plain else _LONGEST_PATIENCE):
            self.outcome = "limit_reached"
        elif self._is_near_zero():
            self.outcome, self.warnings = "limit_reached", [NEAR_ZERO]

    def _first_kept(self) -> int:
        """The stretch with which the warm-up ends."""
        ends = np.cumsum(self._lengths[: len(self._totals)])
        return int(np.searchsorted(ends, _WARM_UP * ends[-1]))

    def _has_settled(self) -> bool:
        drift, memory = self._analysis()[1]
        return drift <= _DRIFT and memory <= _MEMORY

    def _analysis(self) -> tuple[list[Interval], tuple[float, float]]:
        """The intervals that settled paths would give, and the worst drift and memory."""
        count = len(self._totals)
        if count >= 4 and self._cached[0] != count:
            first, ends = self._first_kept(), np.cumsum(self._lengths[:count])
            middle = int(np.abs(ends - (ends[first] + ends[-1]) / 2).argmin())
            middle = min(max(middle, first + 1), count - 2)
            start, half, end = (self._totals[k] for k in (first, middle, -1))
            tests = [self._tests(half[k] - start[k], end[k] - half[k]) for k in self._policies]
            drift, memory = np.max(tests, axis=0).tolist()
            self._cached = count, self._intervals(end - start), (drift, memory)
        return self._cached[1:]

    @np.errstate(all="ignore")
    def _linearised(self, sums: Floats) -> tuple[Floats, Floats]:
        """Each quantity's ratio, and each path's error in it to first order (the delta method)."""
        denominators = sums[:, [self._denominator]]
        ratios = sums[:, :-1].sum(axis=0) / denominators.sum()
        return ratios, (sums[:, :-1] - ratios * denominators) / denominators.mean()

    @np.errstate(all="ignore")
    def _tests(self, early: Floats, late: Floats) -> tuple[float, float]:
        """The drift between two parts of the paths, in standard errors, and their correlation."""
        (before, first), (after, second) = self._linearised(early), self._linearised(late)
        first, second, noise = first[:, 0], second[:, 0], _ROUNDING * abs(after[0]) + 1e-150
        drift = abs(after[0] - before[0]) / ((second - first).std() / PATHS**0.5 + noise)
        memory = (first * second).mean() / ((first.std() + noise) * (second.std() + noise))
        return (inf, 1.0) if np.isnan(drift + memory) else (float(drift), float(memory))

    def _intervals(self, kept: Floats) -> list[Interval]:
        (ratios, errors), *others = map(self._linearised, kept)
        if not np.isfinite(ratios).all():
            return [Interval(nan)] * (len(ratios) + 2 * len(others))
        slack = _ROUNDING * np.abs(ratios)
        for other, other_errors in others:
            slack = np.r_[slack, slack[[0, 0]]]
            ratios = np.r_[ratios, other[0], ratios[0] - other[0]]
            errors = np.c_[errors, other_errors[:, 0], errors[:, 0] - other_errors[:, 0]]
        moments = Moments.of(np.nan_to_num(errors))._replace(mean=ratios)
        return [moments.interval(k, self.goal.confidence, slack[k]) for k in range(len(ratios))]
