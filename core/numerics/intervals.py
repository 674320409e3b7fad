"""Confidence intervals for a mean and for a proportion."""

from math import nan, sqrt

from scipy.special import betaincinv, stdtrit

from core.numerics.arrays import Json

FEWEST_SAMPLES = 30
"""Below this, an interval that rests on the central limit theorem is not given."""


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
