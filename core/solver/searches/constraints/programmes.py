"""The small linear programmes that weigh policies, and actions, against the limits."""

from typing import NamedTuple

import numpy as np

from core.numerics.arrays import Floats, Ints

_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Weighing(NamedTuple):
    weights: Floats
    value: float
    prices: Floats


def least_excess(excess: Floats) -> Weighing | None:
    """The mix of policies whose greatest excess is least. A row of `excess` is one limit's."""
    limits, count = excess.shape
    scale = float(np.abs(excess).max()) or 1.0
    rows = np.c_[excess / scale, -np.ones(limits)]
    found = _solve(
        np.r_[np.zeros(count), 1.0], rows, np.zeros(limits), np.zeros(count, int), free=1
    )
    if found is None:
        return None
    weights = found.weights[:count]
    return Weighing(weights, float((excess @ weights).max()), found.prices / found.prices.sum())


def best_mix(worth: Floats, excess: Floats, allowed: Floats, groups: Ints) -> Weighing | None:
    """The weights of greatest worth that sum to 1 in each group, with at most the `allowed` excess.
    It is a vertex, so no more groups than limits have several weights above 0."""
    size, sizes = float(np.ptp(worth)) or 1.0, np.abs(excess).max(axis=1)
    sizes[sizes == 0] = 1.0
    found = _solve((worth.max() - worth) / size, excess / sizes[:, None], allowed / sizes, groups)
    if found is None:
        return None
    return Weighing(found.weights, float(worth @ found.weights), found.prices * size / sizes)


def _solve(
    cost: Floats, rows: Floats, most: Floats, groups: Ints, free: int = 0
) -> Weighing | None:
    # These take a quarter of a second to import, which other jobs need not pay.
    from scipy.optimize import linprog
    from scipy.sparse import csr_array

    count, sums = len(groups), int(groups.max()) + 1
    members = csr_array((np.ones(count), (groups, np.arange(count))), (sums, count + free))
    ranges = [(0, None)] * count + [(None, None)] * free
    found = linprog(  # type: ignore[call-overload]
        cost, rows, most, members, np.ones(sums), ranges, "highs-ds", options=_TOLERANCES
    )
    if not found.success:
        return None
    weights = np.where(found.x > 1e-13, found.x, 0.0)
    return Weighing(weights, found.fun, np.maximum(-found.ineqlin.marginals, 0.0))
