"""How finely a vector must travel between workers.

A value is sent in the fewest bytes that keep it whole: two, four or eight. So a vector that is
first rounded, as far as its use allows, travels in a half or a quarter of the bytes. Only guesses
are rounded. A certificate takes its vector as it is, and works in float64.
"""

import numpy as np

from core.numerics.arrays import Floats, largest

_SINGLE_ROUNDOFF = 2.0**-24
_MARGIN = 100
"""Rounding a bias must move its residuals by this many times less than the goal."""
_LONGEST_DAMPING = 10**4
"""Within this many jumps, rounding a correction to float32 leaves a thousandth of the residual."""
_SAFE_RATE, _SAFE_BIAS = 1e12, 1e20
"""Between these sizes and their inverses, float32 has range enough for all the products."""
_UNITS_IN_GOAL, _FEWEST_UNITS = 32, 2**11
_MOST_UNITS = 2**16
"""Two bytes hold this many whole numbers."""


def round_bias(bias: Floats, fastest_rate: float, goal: float) -> None:
    """Round a bias to float32 in place, if that hardly moves its residuals."""
    size = largest(bias)
    is_harmless = _MARGIN * _SINGLE_ROUNDOFF * fastest_rate * size < goal
    if is_harmless and 1 / _SAFE_BIAS < size < _SAFE_BIAS:
        np.positive(bias, out=bias, dtype=np.float32)


def correction_type(fastest_rate: float, discount_rate: float) -> type[np.floating]:
    """The type in which the values of a Gauss-Seidel sweep are held."""
    fits = 1 / _SAFE_RATE < fastest_rate < min(_LONGEST_DAMPING * discount_rate, _SAFE_RATE)
    return np.float32 if fits else np.float64


def step_unit(span: float, goal: float) -> tuple[float, type[np.floating]]:
    """A unit of which Jacobi steps may use whole multiples, and the type to hold those in."""
    unit = max(min(goal / _UNITS_IN_GOAL, span / _FEWEST_UNITS), 1e-300)
    return unit, np.float32 if span < _MOST_UNITS * unit else np.float64
