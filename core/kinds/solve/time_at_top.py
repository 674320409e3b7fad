"""Is the model large enough? The time that each state variable spends at the top of its range."""

import numpy as np

from core.criteria.criterion import Criterion
from core.engine.collector import Steps
from core.model.policy import Plan
from core.numerics.arrays import Json
from core.solver.problem import Problem
from core.solver.visits import simulate_visits

_SMALL = 1e-3


def time_at_top(problem: Problem[Criterion], plan: Plan, seed: int | None) -> Steps[Json]:
    """Fields for a result's summary. Only a rule model has any."""
    if not problem.outline.counters(np.zeros(1, np.int64)):
        return {}
    visits = yield from simulate_visits(problem, plan, seed or 0)
    shares, warnings = {}, []
    for name, (span, values) in problem.outline.counters(visits.states).items():
        shares[name] = min(1.0, float(visits.shares[values == span[-1]].sum()))
        # A variable with two values is a switch, and not a count that was cut off.
        if shares[name] > _SMALL and span[-1] - span[0] > 1:
            warnings.append(
                f"By an estimate, `{name}` is at the top of its range, {span[-1]}, for more than "
                f"{_SMALL:.1%} of the time. If that top only cuts the model off, raise it."
            )
    estimate = {"guarantee": "estimate", "steps": len(visits.states), "shares": shares}
    return {"time_at_top": estimate, "warnings": warnings}


def with_fields(summary: Json, fields: Json) -> Json:
    return summary | fields | {"warnings": [*summary["warnings"], *fields.get("warnings", [])]}
