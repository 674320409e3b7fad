"""Upper bounds on `side` × a discounted sum, and on `side` × a sum over a horizon."""

from collections.abc import Callable
from functools import partial

import numpy as np

from core.numerics.arrays import Floats
from core.verify.process import (
    LAST_DIGIT,
    STORED,
    Long,
    Longs,
    Process,
    Table,
    discounts,
    durations,
)

_NEGLIGIBLE = 1e-280
"""Times the largest value, it covers a discount that is too small to hold."""


def discounted(process: Process, side: int, bias: Floats, scale: float) -> Longs:
    """For any v: if no row adds more than K to v when it is used for ever, no policy earns more
    than v + K. Here v is `scale` × `bias`, which keeps the digits of small differences."""
    values = side * Long(scale) * bias

    def added(t: Table) -> Longs:
        earned, drift, here = t.earned(side), scale * t.drift(side, bias), values[t.state]
        return earned + drift - here + 4 * LAST_DIGIT * (abs(earned) + abs(drift) + abs(here))

    most = process.best(added).max() + _NEGLIGIBLE * abs(values).max()
    return values + most + 2 * LAST_DIGIT * (abs(values) + abs(most))


def finite(
    process_at: Callable[[int], Process], side: int, horizon: int, discount: float,
    terminal: Floats, steps: int, later: Floats,
) -> Longs:  # fmt: skip
    """Backward induction over the last `steps`, of which the first starts afresh from `later`.

    If that step changes no value by more than d, the one before it changes none by more than βd,
    and so on. So the rest of the horizon needs no pass, if its policy is that step's.
    """
    values = side * terminal.astype(Long) + STORED * abs(terminal)
    for step in range(horizon - 1, horizon - steps, -1):
        values = _sum(values, _changes(process_at(step), side, discount, values))
    process, left, start = process_at(horizon - steps), horizon - steps, side * later.astype(Long)
    changes, above = _changes(process, side, discount, start), _sum(values, -start).max()
    most, timed = changes.max(), process.time == "semi_markov" and 0 < discount < 1
    if timed or discount == 1:
        rest = left * (max(most, 0) if timed else most) + max(above, 0)
    else:
        kept, lost, _ = discounts(discount, np.array([1, left], Long))
        # The steps that are left have the weights β, β², ..., β^left.
        added = lost[1] / lost[0] * most if left else 0
        rest = kept[0] * (added + max(above, 0))
    return _sum(_sum(start, changes), rest + 1000 * LAST_DIGIT * abs(rest))


def _sum(a: Longs, b: Longs) -> Longs:
    total: Longs = a + b
    return total + LAST_DIGIT * abs(total)


def _changes(process: Process, side: int, discount: float, values: Longs) -> Longs:
    """For each state, an upper bound on what one more step adds to `side` × its value."""
    found = process.best(partial(_change, process, side, discount, values))
    return found + _NEGLIGIBLE * abs(values).max()


def _change(process: Process, side: int, discount: float, values: Longs, t: Table) -> Longs:
    duration, error = durations(t, process.time)
    kept, lost, decay = discounts(discount, duration)
    earned, lost = duration * t.earned(side), lost * values[t.state]
    drift, error = kept * duration * t.drift(1, values), error + 8 * LAST_DIGIT
    return earned + drift - lost + error * (abs(earned) + (1 + decay) * abs(drift) + abs(lost))
