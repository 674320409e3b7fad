"""The allowance for rounding that every certificate makes.

All bounds rest on the sign or the size of a residual

    d = r − λ h(x) + Σ q(y) (h(y) − h(x)),

which has n terms in its sum. We use the standard model of floating point (Higham, *Accuracy and
Stability of Numerical Algorithms*, 2002, sections 2.2 and 4.2). Each operation has a relative error
of at most u = 2^-53. Let S be the sum of the absolute values of r, λ h(x) and the n terms.

    A term      has the stored rate's relative error ρ, and two roundings of its own.
    λ h(x)      has at most three roundings.
    r           has at most six from being read, rescaled and divided by a duration. Whatever
                more it has is listed for its row, and is added on its own.
    The sum     has n + 1 additions, in any order. They cost at most (n + 1) u S.
    d ± error   has one more rounding.

So the error is at most (ρ + (n + 8) u) S to first order. We allow for n + 12 roundings, which also
covers a discount factor and a division by the largest rate, and then add 1% for the products of
errors. Numbers too small for float64 have absolute errors, which `underflow_share` and
`RESIDUAL_UNDERFLOW` cover.
"""

from core.numerics.arrays import ROUNDOFF, Floats, Ints
from core.numerics.compiling import inline
from core.numerics.csr import Index

RESIDUAL_UNDERFLOW = 1e-210
"""Times the largest |h|, it bounds what a residual loses to underflow. No row's rates have an
absolute error above 1e-215 in all: see `RateError` and `core/language/ir/rounding.py`."""

_SECOND_ORDER = 1.01
_FIXED_ROUNDINGS = 12


@inline
def relative_allowance(rate_error: float, terms: Index) -> float:
    """The error of a residual with this many terms, as a share of S."""
    return float(_SECOND_ORDER * (rate_error + (terms + _FIXED_ROUNDINGS) * ROUNDOFF))


def relative_allowances(rate_error: float, terms: Ints) -> Floats:
    """The same for many residuals at once, outside a kernel."""
    return _SECOND_ORDER * (rate_error + (terms + _FIXED_ROUNDINGS) * ROUNDOFF)


@inline
def reward_allowance(reward_errors: Floats, row: Index) -> float:
    """The listed error of a row's reward. A model whose rewards have none has an empty list."""
    return float(_SECOND_ORDER * reward_errors[row]) if len(reward_errors) else 0.0


@inline
def underflow_share(rate_underflow: float, unit: float) -> float:
    """The absolute error of one rate, once it has been divided by `unit`."""
    return max(1e-250, (1e-307 + rate_underflow) / min(unit, 1.0))
