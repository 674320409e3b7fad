"""What the analyses share: confidence intervals, and the form of results and progress."""

from math import nan, sqrt

from scipy.special import betaincinv, stdtrit

from core.kinds.analysis.schema import AnalysisOptions
from core.model.outline import Outline
from core.numerics.arrays import Json, finite
from core.packets import Packet

COMPLETED = "completed"
BATCHES = 8
BATCH_STEPS = 2**22
FEWEST_SAMPLES = 30
"""Below this, an interval that rests on the central limit theorem is not given."""
SANITY_CONFIDENCE = 1 - 1e-7
"""A sample whose interval at this level misses the exact value has missed rare events."""

_STEPS_PER_SECOND = 2e8


def step_budget(options: AnalysisOptions) -> float:
    """The most steps that one path could take within the job's budgets, on a fast machine."""
    return min(options.max_transitions or float("inf"), options.time_limit * _STEPS_PER_SECOND)


def estimate(value: float = nan, below: float = nan, above: float | None = None) -> Json:
    """An estimate whose interval reaches this far below and above it."""
    upper = value + (below if above is None else above)
    return {"estimate": finite(value), "lower": finite(value - below), "upper": finite(upper)}


def margins(
    samples: int, variance: float, third_moment: float, confidence: float
) -> tuple[float, float]:
    """How far the interval for a mean reaches below and above the sample's mean.

    It is Student's, with the Cornish-Fisher term for the central `third_moment` added on the
    side of the longer tail, where Student's interval falls short.
    """
    if samples < FEWEST_SAMPLES:
        return nan, nan
    quantile = -float(stdtrit(samples - 1, (1 - confidence) / 2))
    margin = quantile * sqrt(variance / (samples - 1))
    shift = third_moment / variance * (2 * quantile**2 + 1) / (6 * samples) if variance else 0.0
    return margin + max(-shift, 0.0), margin + max(shift, 0.0)


def proportion(share: float, trials: float, confidence: float) -> Json:
    """The Clopper-Pearson interval, which keeps its level for rare events too."""
    tail, hits, misses = (1 - confidence) / 2, share * trials, (1 - share) * trials
    lower = float(betaincinv(hits, misses + 1, tail)) if hits else 0.0
    upper = float(betaincinv(hits + 1, misses, 1 - tail)) if misses else 1.0
    return {"estimate": share, "lower": lower, "upper": upper}


def progress(quantity: str, interval: Json, done: float | None) -> Json:
    lower, upper = interval["lower"], interval["upper"]
    return {
        "quantity": quantity,
        "estimate": interval.get("estimate"),
        "lower": lower,
        "upper": upper,
        "gap": None if lower is None or upper is None else finite(upper - lower),
        "done": done,
    }


def summary_document(outline: Outline, result: Packet) -> Json:
    """The public form of a result that has nothing by state."""
    return {**result["summary"], "objective": outline.objective}
