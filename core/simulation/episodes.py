"""Estimate a mean from paths that end: at a horizon, at a target, or as their discount runs out.

Each round starts some paths, and all of them are brought to their ends before any counts. So long
paths are never under-represented.
"""

from itertools import pairwise
from math import inf

import numpy as np

from core.engine.collector import Steps
from core.language.ir import lanes
from core.numerics.arrays import Floats, Ints
from core.numerics.intervals import proportion
from core.packets import Packet
from core.simulation.estimator import NEAR_ZERO, PARTS, Estimator, Goal
from core.simulation.moments import Interval, Moments
from core.simulation.paths import FOR_EVER, Lanes
from core.simulation.resting import resting_states
from core.simulation.study import Study

_FIRST_PATHS, _FEWEST_PATHS, _MOST_PATHS = 128, 1024, 2**15
"""The paths of the first round, the fewest of an estimate, and the most of one part."""
_FIRST_STEPS = 256
_MOST_KEPT = 2**18
"""Quantiles come from the sums of this many paths at most."""
_PATIENCE = 2**21
"""A path that has no set length is given up after this many steps."""
_ROUNDING = 1e-11
_MOST_GROWTH = 4

_ENDLESS = (
    f"No estimate is given: some paths have not ended in {_PATIENCE:,} steps. They may never do "
    "so. Give a `horizon`, or a `target` or `avoid` that every path comes to."
)
_MISSES = (
    "No estimate is given: some paths come to rest where they can never enter the target, so the "
    "total has no finite value. The criterion 'reach' gives the chance of entering it."
)


class Episodes(Estimator):
    state = (
        "steps", "tops", "warnings", "moments", "sample", "_held", "_finished", "_started",
        "_round_steps", "_counted_steps", "_at_rest", "_is_void",
    )  # fmt: skip

    def __init__(self, study: Study, goal: Goal, criterion: str, horizon: int | None) -> None:
        super().__init__(study, goal)
        self._criterion, self._length = criterion, horizon or FOR_EVER
        self._is_open_ended = criterion in ("total", "reach")
        self.moments: Moments | None = None
        self.sample: Floats = np.zeros(0)
        """The sums of the first paths."""
        self._finished: dict[str, Packet] = {}
        """The parts of this round whose paths have all ended."""
        self._started = self._round_steps = self._counted_steps = 0
        width = study.dynamics.states.width
        self._at_rest: list[Ints] = [np.empty((0, width), np.int64) for _ in study.walkers]
        self._is_void = False

    def round(self) -> Steps[None]:
        parts = self._held or self._new_parts()
        paths = max(each["last"] - each["first"] for each in parts.values())
        typical = int(self._typical_length)
        steps = max(_FIRST_STEPS, 16 * typical, self._round_steps)
        if not self._is_open_ended:
            steps = min(self._length, self._part_steps)
        shared = {"ends": True, "length": self._length, "expected": min(typical, self._length)}
        batches = yield from self._run(parts, paths, steps, self._at_rest, **shared)
        self._round_steps, self._held = self._round_steps + steps, {}
        for (key, order), batch in zip(parts.items(), batches, strict=True):
            self.tops = self.tops + batch.sums["tops"] if len(self.tops) else batch.sums["tops"]
            if "held" in batch.sums:
                self._held[key] = order | {"held": batch.sums["held"]}
            else:
                self._finished[key] = batch.sums
        if not self._held:
            self._end_round()
        elif self._is_open_ended:
            yield from self._look_at_the_long_paths()

    def intervals(self) -> list[Interval]:
        if self.moments is None or self._is_void:
            return []
        moments, confidence = self.moments, self.goal.confidence
        # What a discounted path would earn after its end is far less than this share.
        share = _ROUNDING + 100 * self.study.rule.least_weight
        scales = np.abs(moments.mean) + np.sqrt(moments.second / moments.size)
        found = [moments.interval(k, confidence, share * v) for k, v in enumerate(scales.tolist())]
        # A chance gets the exact interval, which also holds where no path has had a success.
        for k in range(min(2, len(found)) if self._criterion == "reach" else 0):
            exact = proportion(mean := found[k].estimate, moments.size, confidence)
            found[k] = Interval(mean, mean - exact["lower"], exact["upper"] - mean)
        return found

    @property
    def shortfall(self) -> float:
        count = self.moments.size if self.moments else 0
        if not count:
            return inf
        if self.goal.paths:
            return self.goal.paths / count
        # Paths that end at once take no steps, and then no number of them reaches a floor of steps.
        needed = super().shortfall if self.steps else 0.0
        return max(needed, _FEWEST_PATHS / count)

    @property
    def _typical_length(self) -> float:
        if self.moments is None:
            return _FIRST_STEPS
        return max(1.0, self._counted_steps / self.moments.size / len(self.study.walkers))

    def _new_parts(self) -> dict[str, Packet]:
        count = _FIRST_PATHS
        if self._started:
            growth = float(np.clip(1.05 * self.shortfall - 1, 0.1, _MOST_GROWTH))
            affordable = self._part_steps / (2 * self._typical_length * len(self.study.walkers))
            count = int(min(growth * self._started, PARTS * np.clip(affordable, 8, _MOST_PATHS)))
        count = min(count, (self.goal.paths or FOR_EVER) - self._started)
        edges = np.unique(self._started + np.arange(PARTS + 1) * count // PARTS).tolist()
        self._started, self._round_steps = edges[-1], 0
        return {
            str(k): {"first": first, "last": last, "kept": max(0, _MOST_KEPT - first)}
            for k, (first, last) in enumerate(pairwise(edges))
        }

    def _end_round(self) -> None:
        parts = [self._finished[key] for key in sorted(self._finished, key=int)]
        for each in parts:
            moments = Moments(**each["moments"])
            self.moments = self.moments.plus(moments) if self.moments else moments
        self.sample = np.concatenate([self.sample, *(each["sample"] for each in parts)])
        self._finished, self._counted_steps = {}, self.steps
        if self.shortfall <= 1:
            self.outcome = "completed"
        elif not self.goal.paths and self._is_near_zero():
            self.outcome, self.warnings = "limit_reached", [NEAR_ZERO]

    def _look_at_the_long_paths(self) -> Steps[None]:
        """Find the states in which they are at rest, or give them up."""
        dynamics, longest = self.study.dynamics, 0
        needs_target = self._criterion == "total" and dynamics.has_ends
        for number, walker in enumerate(self.study.walkers):
            held = [Lanes(**each["held"][str(number)]) for each in self._held.values()]
            words = np.concatenate([each.words[each.going] for each in held])
            longest = max(longest, int(words[:, lanes.STEP].max(initial=0)))
            may_earn = self._criterion == "reach" or needs_target
            found = yield from resting_states(walker, dynamics.codes_of(words), may_earn)
            if needs_target and len(found):
                self._give_up(_MISSES)
            self._at_rest[number] = np.unique(np.r_[self._at_rest[number], found], axis=0)
        if longest > _PATIENCE and not self.outcome:
            self._give_up(_ENDLESS)

    def _give_up(self, reason: str) -> None:
        self.outcome, self.warnings, self._is_void = "limit_reached", [reason], True
