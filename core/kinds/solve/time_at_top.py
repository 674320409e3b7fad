"""Is the model large enough? The time that each state variable spends at the top of its range."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from core.criteria.criterion import Criterion
from core.engine.collector import Steps
from core.model.policy import Plan
from core.numerics.arrays import Floats, Ints, Json
from core.solver.problem import Problem
from core.solver.visits import simulate_visits

if TYPE_CHECKING:
    from core.language.program import Program

_SMALL = 1e-3
_MOST_WARNINGS = 5


def time_at_top(problem: Problem[Criterion], plan: Plan, seed: int | None) -> Steps[Json]:
    """Fields for a result's summary. Only a rule model has any."""
    if getattr(problem.outline, "source", None) is None:
        return {}
    from core.language.front_ends import program_of
    from core.language.states.outline import VariableOutline

    outline = problem.outline
    assert isinstance(outline, VariableOutline)
    if outline.source.language == "prism":
        return {}
    visits = yield from simulate_visits(problem, plan, seed or 0)
    digits = outline.digits_of(visits.states, visits.choices)
    return top_fields(program_of(outline.source), digits, visits.shares)


def top_fields(program: "Program", digits: Mapping[str, Ints], shares: Floats) -> Json:
    """From a sample of states with their actions, and the share of the time that each takes."""
    from core.language.ir.intervals import interval_of

    at_top = {
        each.name: min(1.0, float(shares[digits[each.name] == each.size - 1].sum()))
        for each in program.states.variables
        if each.values is None
    }
    warnings = []
    for text, condition in program.ceilings():
        points = {key: (digits[key].astype(float),) * 2 for key in condition.reads}
        is_reached = np.broadcast_to(interval_of(condition, points)[0] > 0, len(shares))
        if (share := float(shares[is_reached].sum())) > _SMALL:
            warnings.append(
                f"By an estimate, {text}, {share:.1%} of the time. If that limit only cuts the "
                "model off, raise it. If it is real, declare the variable with `hard = true`."
            )
    estimate = {"guarantee": "estimate", "steps": len(shares), "shares": at_top}
    fields = {"time_at_top": estimate} if at_top else {}
    return fields | {"warnings": warnings[:_MOST_WARNINGS]}


def with_fields(summary: Json, fields: Json) -> Json:
    return summary | fields | {"warnings": [*summary["warnings"], *fields.get("warnings", [])]}
