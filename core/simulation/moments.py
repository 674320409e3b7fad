"""The mean of independent samples, and its confidence interval."""

from math import nan, sqrt
from typing import NamedTuple

import numpy as np

from core.numerics.arrays import Floats
from core.numerics.intervals import margins

_COCHRAN = 25
"""A mean is close to normal once there are this many samples for each unit of squared skewness
(Cochran, *Sampling Techniques*, section 2.15)."""


class Interval(NamedTuple):
    estimate: float = nan
    below: float = nan
    above: float = nan
    """How far it reaches on each side."""
    wanted: float = 0.0
    """The sample would have to be this many times larger for its skewness to be harmless."""

    @property
    def half_width(self) -> float:
        return (self.below + self.above) / 2


class Moments(NamedTuple):
    """For each column: the mean, and the sums of the squared and cubed distances from it."""

    size: int
    mean: Floats
    second: Floats
    third: Floats

    @classmethod
    def of(cls, samples: Floats) -> "Moments":
        columns = np.ascontiguousarray(samples.T)
        mean = columns.mean(axis=1)
        distances = columns - mean[:, None]
        squares = distances * distances
        return cls(len(samples), mean, squares.sum(axis=1), (squares * distances).sum(axis=1))

    def plus(self, other: "Moments") -> "Moments":
        """Pébay's formulas (2008), in which nothing cancels."""
        a, b, shift = float(self.size), float(other.size), other.mean - self.mean
        second = self.second + other.second + shift**2 * a * b / (a + b)
        third = self.third + other.third + shift**3 * a * b * (a - b) / (a + b) ** 2
        third = third + 3 * shift * (a * other.second - b * self.second) / (a + b)
        return Moments(self.size + other.size, self.mean + shift * b / (a + b), second, third)

    def deviation(self, column: int) -> float:
        return sqrt(self.second[column] / (self.size - 1)) if self.size > 1 else nan

    def interval(self, column: int, confidence: float, slack: float) -> Interval:
        """`slack` is an error that the samples do not show, and is added on both sides."""
        variance, third = (float(each[column]) / self.size for each in (self.second, self.third))
        below, above = margins(self.size, variance, third, confidence)
        is_noise = sqrt(variance) <= slack
        skewness = 0.0 if is_noise else third / variance / sqrt(variance)
        wanted = _COCHRAN * skewness**2 / self.size
        return Interval(float(self.mean[column]), below + slack, above + slack, wanted)
