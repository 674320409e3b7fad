"""How far a compiled row can be from the model that was written.

The model's numbers are the float64 values of its expressions and the exact probabilities of its
laws. We use the standard model of rounding (Higham, *Accuracy and Stability of Numerical
Algorithms*, chapters 2 to 4): each operation has a relative error of at most u = 2^-53, and n such
*roundings* in a row give at most 1.01 n u.

The weight of one outcome is a product. Each front end counts the roundings of its factors and of
the multiplications, and gives the count as `Program.roundings`. Call it w.

    a rate        Outcomes with the same target are added up. They are all positive, so a row of m
                  outcomes gives each rate at most w + m roundings. The native code counts m.
    a mean        The terms weight × value are added with compensation (Ogita, Rump and Oishi 2005,
                  Sum2), which costs the same however many there are. The error is at most
                  w + `_ROUNDINGS_OF_A_MEAN` roundings of the sum of the terms' sizes.

Underflow needs a rule of its own. An outcome that is possible must stay possible, since the graph
decides what can be reached. So a weight or a term below `LEAST_WEIGHT` is raised to it. Such a
number has no relative precision: the true one may be anything between it and 0. That is an
absolute error, which `weight_error` and `MEAN_UNDERFLOW` bound, and every certificate allows for.
"""

from core.model.outline import Time
from core.numerics.arrays import ROUNDOFF
from core.numerics.rounding import RateError

LEAST_WEIGHT = 1e-300
LARGEST_RATE = 1e60
"""It also limits a duration, and the inverse of one."""
LARGEST_VALUE = 1e100
"""It limits a mean reward, and the reward of any outcome whose weight may have been raised."""

MEAN_UNDERFLOW = 1e-130
"""The most that raised weights add to a mean: 10^9 terms, each with a weight of up to
`LEAST_WEIGHT` × `LARGEST_RATE` and a value of up to `LARGEST_VALUE`."""

_ROUNDINGS_OF_A_MEAN = sum((
    1,  # Turning a whole number into a float.
    1,  # The product of the weight and the value.
    3,  # The compensated sum of up to 2^27 terms: u + (2^27 u)^2.
    1,  # Adding the part that is the same for all outcomes.
    1,  # Adding the part that a pattern holds.
    10,  # Taking up to 8 terms out of a sum, to leave a pattern that many rows share.
))  # fmt: skip


def weight_error(time: Time, roundings: int, outcomes: int) -> RateError:
    """The error of a probability or a rate, in a row of at most this many outcomes."""
    relative = 1.01 * (roundings + outcomes) * ROUNDOFF
    return RateError(relative, 2 * max(outcomes, 1) * largest_raised_weight(time))


def per_duration(error: RateError, roundings: int) -> RateError:
    """The error of a probability once it is divided by the mean duration of its step."""
    relative = error.relative + duration_error(roundings)
    return RateError(relative, error.absolute * LARGEST_RATE)


def duration_error(roundings: int) -> float:
    """The relative error that a number gains by being divided by a mean duration."""
    return mean_error(roundings) + 2 * ROUNDOFF


def mean_error(roundings: int) -> float:
    """The error of a mean, as a share of the sum of its terms' sizes."""
    return 1.01 * (roundings + _ROUNDINGS_OF_A_MEAN) * ROUNDOFF


def largest_raised_weight(time: Time) -> float:
    """A weight above this has no factor that was raised."""
    return LEAST_WEIGHT * (1.01 * LARGEST_RATE if time == "continuous" else 1.0)
