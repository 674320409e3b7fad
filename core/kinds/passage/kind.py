"""Passage times by the simple and the overlapping estimator (Zazanis).

The simple estimator takes one time from each passage. The overlapping one takes another from each
return to the source, and is a ratio of sums. For the mean its variance is 1 + q times as large,
where q is the chance of such a return. For a tail it is less than that, and may be the smaller.

Passages are ordered in stages of fixed size, and a stage counts only when its last passage has
ended. Counting those that end first would favour short ones.

A sample cannot tell of the events that it missed, so it is checked against the model's own mean
and variance.
"""

from math import inf, isnan, nan

import numpy as np

from core.engine.collector import Collector, Steps
from core.engine.tasks import Task
from core.errors import Fault, InputError
from core.kinds.analysis import estimates
from core.kinds.analysis.enclosures import Passages
from core.kinds.analysis.estimates import BATCH_STEPS, BATCHES, SANITY_CONFIDENCE
from core.kinds.analysis.markov import Process
from core.kinds.analysis.pausing import cost_of_a_step, pausing
from core.kinds.options import find_states, time_key
from core.kinds.passage.schema import PassageOptions
from core.kinds.passage.walks import TAIL_SUMS, bin_edges, no_sums
from core.model.listed import Model
from core.numerics import intervals
from core.numerics.arrays import Flags, Floats, Json, finite
from core.packets import Packet

_FIRST_QUOTA = 4
_FEWEST_EVENTS = 200
"""With fewer passages on either side of a threshold, the sample variances are unreliable."""
_SOLVING_ERROR = 1e-5
"""Allows for the relative error of the mean that the equations give."""
_PATIENCE = 16
"""After carrying on this many walks, find out whether passages can end within the budget."""


class PassageCollector(Collector):
    state = (
        *("_sums", "_stage", "_unfinished", "_steps", "_continuations"),
        *("_target_names", "_exact", "_solved"),
    )

    def __init__(self, model: Model, options: PassageOptions) -> None:
        self._model, self._options = model, options
        self._thresholds = np.unique(np.array(options.thresholds, np.float64))[::-1].copy()
        self._batch_steps = BATCH_STEPS // cost_of_a_step(model)
        self._setup: Packet = {}
        given = options.target if isinstance(options.target, list) else [options.target]
        self._target_names = list(map(str, given))
        self._exact: list[float] | None = None
        """The mean and the variance that the model's equations give."""
        self._solved = False
        self._sums = no_sums(len(self._thresholds))
        self._stage = no_sums(len(self._thresholds))
        self._unfinished: list[Json] = []
        self._steps = 0
        self._continuations = 0
        self._warnings: list[str] = []

    def round(self) -> Steps[None]:
        if not self._setup:
            yield from pausing(self._model, self._set_up())
        if self._unfinished:
            inputs: Packet = {"walk": self._unfinished[0]}
            batches = yield Task("passages", self._setup, inputs, 1, self._batch_steps)
            self._continuations += 1
        else:
            count = min(BATCHES, self._options.cycles - self._cycles)
            inputs = {"quota": self._quota(count)}
            batches = yield Task("passages", self._setup, inputs, count, self._batch_steps)
        walks = [batch.sums["walk"] for batch in batches if batch.sums["walk"]]
        self._unfinished = walks + self._unfinished[1:]
        for batch in batches:
            self._steps += batch.transitions
            self._stage = {key: sums + batch.sums[key] for key, sums in self._stage.items()}
        if not self._unfinished:
            self._sums = {key: sums + self._stage[key] for key, sums in self._sums.items()}
            self._stage = no_sums(len(self._thresholds))
        elif self._continuations == _PATIENCE:
            steps = yield from pausing(self._model, self._solve_steps())
            self._give_up_if_hopeless(steps)
        if self._cycles >= intervals.FEWEST_SAMPLES and not self._solved:
            self._exact = yield from pausing(self._model, self._solve_moments())
            self._solved = True
        if self._cycles == self._options.cycles:
            self.outcome = estimates.COMPLETED

    def progress(self) -> Json:
        done = self._cycles / self._options.cycles
        return estimates.progress("mean passage time", self._mean()["simple"], done)

    def result(self, outcome: str) -> Packet:
        cycles, mean, warnings = self._cycles, self._mean(), list(self._warnings)
        if cycles < intervals.FEWEST_SAMPLES:
            warnings.append(
                f"An interval for the mean needs {intervals.FEWEST_SAMPLES} passages, and there "
                f"are {cycles}."
            )
        elif self._exact is None:
            warnings.append(
                "The sample was not checked against the model, so it may have missed rare events."
            )
        elif (withheld := mean["simple"]["lower"] is None) or self._too_even(mean["simple"]):
            effect = "has no interval" if withheld else "has an interval from the model's variance"
            warnings.append(
                f"The sample missed rare events that matter, so the mean {effect}. The model's "
                f"equations give the mean {self._exact[0]:.6g} and the variance "
                f"{self._exact[1]:.3g}. Ask for more cycles, or use the kind 'chain'."
            )
        tails = zip(
            self._thresholds.tolist(), self._sums["tails"].reshape(-1, TAIL_SUMS), strict=True
        )
        summary = {
            "guarantee": "asymptotic" if cycles else "none",
            "confidence": self._options.confidence,
            "source": str(self._options.source),
            "target": self._target_names,
            "cycles": cycles,
            "return_probability": self._return_probability if cycles else None,
            "mean": mean,
            "tail": {time_key(time): self._tail(sums) for time, sums in [*tails][::-1]},
            "survival": [] if self._model.outline.time == "semi_markov" else self._survival(),
            "warnings": warnings,
        }
        return {"summary": summary}

    def _set_up(self) -> Steps[None]:
        options, outline = self._options, self._model.outline
        process = Process.of(options.under_policy(self._model))
        source = outline.find_state(str(options.source), "source")
        target = process.flags(find_states(outline, options.target, "target"))
        self._target_names = [process.name(row) for row in np.flatnonzero(target)]
        rows = np.flatnonzero(_states_on_the_way(process, source, target))
        yield None
        self._passages, self._row = Passages(process, rows, target), np.searchsorted(rows, source)
        exponential = outline.time == "continuous"
        rates = process.row_sums(process.matrix.data)
        self._step_rates = rates[rows]
        self._setup = process.sampler() | {
            "holding": 1 / np.where(rates > 0, rates, 1.0) if exponential else process.duration,
            "exponential": exponential,
            "target": target,
            "source": source,
            "thresholds": self._thresholds,
        }

    def _solve_steps(self) -> Steps[float]:
        steps = yield from self._passages.solve(self._step_rates)
        return nan if steps is None else float(steps[self._row])

    def _solve_moments(self) -> Steps[list[float] | None]:
        passages, time = self._passages, self._passages.time()
        if (mean := (yield from passages.solve(time.rate.value))) is None:
            return None
        spread = passages.spread(time, mean)
        variance = yield from passages.solve(np.where(spread.error < inf, spread.value, inf))
        if variance is None:
            return None
        figures = np.array([mean[self._row], max(variance[self._row], 0.0)])
        return [inf if isnan(figure) else figure for figure in figures.tolist()]

    def _too_even(self, sample: Json) -> bool:
        """Whether the sample's variance is below the model's by more than chance explains."""
        mean, variance = self._exact or (0.0, 0.0)
        least = variance * self._cycles / (2 * self._cycles + 400)
        return bool((sample["variance"] or 0.0) + _SOLVING_ERROR**2 * mean * mean < least)

    @property
    def _cycles(self) -> int:
        return int(self._sums["moments"][0])

    @property
    def _return_probability(self) -> float:
        return float(1 - self._cycles / self._sums["moments"][4])

    def _quota(self, batches: int) -> int:
        """Passages for each batch: double the sample, but aim to use half a batch's steps."""
        work = self._steps + self._cycles * len(self._thresholds)
        fitting = self._batch_steps // 2 * self._cycles // max(work, 1)
        quota = max(_FIRST_QUOTA, min(self._cycles // batches, fitting))
        return min(quota, (self._options.cycles - self._cycles) // batches)

    def _give_up_if_hopeless(self, expected: float) -> None:
        needed = expected * min(self._options.cycles, intervals.FEWEST_SAMPLES)
        if not 0 < needed <= estimates.step_budget(self._options):
            size = f"about {expected:.3g}" if 0 < expected < 1e14 else "more than 1e+14"
            self._warnings.append(
                f"One passage takes {size} steps, too many to simulate within the budget. "
                "The kind 'chain' bounds the mean without walking whole passages."
            )
            self.outcome = "limit_reached"

    def _mean(self) -> Json:
        cycles, confidence = self._cycles, self._options.confidence
        if not cycles:
            return _no_comparison()
        _, mean, w2, w3, _, _, y, y2, yq = (self._sums["moments"] / cycles).tolist()
        variance = _beyond_rounding(w2 - mean * mean, w2)
        third = w3 - 3 * mean * variance - mean * mean * mean
        exact_mean, exact_variance = self._exact or (mean, variance)
        below, above = intervals.margins(cycles, max(variance, exact_variance), third, confidence)
        plausible = max(intervals.margins(cycles, variance, third, SANITY_CONFIDENCE))
        if not (abs(exact_mean - mean) <= plausible + _SOLVING_ERROR * mean and below < inf):
            below = above = nan
        ratio, ratio_variance = self._ratio(y, y2, yq)
        # The ratio's sample variance is erratic, so its interval is never narrower than theory's.
        factor = (
            max(1 + self._return_probability, ratio_variance / variance if variance else 0) ** 0.5
        )
        simple = estimates.estimate(mean, below, above)
        overlapping = estimates.estimate(ratio, below * factor, above * factor)
        return _comparison(simple, variance, overlapping, ratio_variance, "simple")

    def _tail(self, sums: Floats) -> Json:
        cycles, confidence = self._cycles, self._options.confidence
        if not cycles:
            return _no_comparison()
        share, y, y2, yq = (sums / cycles).tolist()
        variance = share * (1 - share)
        ratio, ratio_variance = self._ratio(y, y2, yq)
        reliable = cycles * min(share, 1 - share) >= _FEWEST_EVENTS
        # Its samples count for as many independent ones as would give the same variance.
        inflation = ratio_variance / (ratio * (1 - ratio)) if 0 < ratio < 1 else 0.0
        if not (reliable and inflation):
            inflation = max(inflation, 1 + self._return_probability)
        simple = intervals.proportion(share, cycles, confidence)
        overlapping = intervals.proportion(ratio, cycles / inflation, confidence)
        better = "overlapping" if reliable and ratio_variance < 0.999 * variance else "simple"
        return _comparison(simple, variance, overlapping, ratio_variance, better)

    def _ratio(self, y: float, y2: float, yq: float) -> tuple[float, float]:
        """ΣY / ΣQ and its asymptotic variance (14), from the means of Y, Y² and YQ."""
        q, q2 = (self._sums["moments"][4:6] / self._cycles).tolist()
        ratio = y / q
        return ratio, _beyond_rounding(y2 - 2 * ratio * yq + ratio * ratio * q2, y2) / (q * q)

    def _survival(self) -> list[Json]:
        histogram, edges = self._sums["histogram"], bin_edges()
        if self._model.outline.time == "discrete":
            edges = np.floor(edges)
        longer = self._cycles - np.cumsum(histogram)
        return [
            {"time": float(edges[k]), "probability": float(longer[k] / self._cycles)}
            for k in np.flatnonzero(histogram[:-1])
        ]


def _states_on_the_way(process: Process, source: int, target: Flags) -> Flags:
    """The states that a passage can step from. Refuses a target that it may never reach."""
    name = process.name(source)
    visited = process.after(process.flags(np.array([source])), target)
    if not (visited & target).any():
        message = f"target: it is unreachable from the source {name!r}, so no passage ends."
        raise InputError(Fault(message, state=name, path="target"))
    traps = visited & (process.distances_to(target) < 0)
    if traps.any():
        trap = process.name(traps.argmax())
        message = (
            f"target: the source {name!r} can lead to state {trap!r}, from which the target is "
            "unreachable, so the mean passage time is infinite."
        )
        raise InputError(Fault(message, state=trap, path="target"))
    visited &= ~target
    visited[source] = True
    return visited


def _beyond_rounding(difference: float, scale: float) -> float:
    return 0.0 if difference < 1e-13 * scale else difference


def _comparison(
    simple: Json, variance: float, overlapping: Json, overlapping_variance: float, better: str
) -> Json:
    return {
        "simple": simple | {"variance": finite(variance)},
        "overlapping": overlapping | {"variance": finite(overlapping_variance)},
        "variance_ratio": finite(overlapping_variance / variance) if variance else None,
        "recommended": better,
    }


def _no_comparison() -> Json:
    return _comparison(estimates.estimate(), nan, estimates.estimate(), nan, "simple")


start, document = PassageCollector, estimates.summary_document
