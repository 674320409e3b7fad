"""Is the model large enough? The time that each state variable spends at the top of its range."""

import numpy as np

from core.criteria.criterion import Criterion
from core.engine.collector import Steps
from core.model.policy import Plan
from core.numerics.arrays import Json
from core.solver.problem import Problem
from core.solver.visits import simulate_visits


def time_at_top(problem: Problem[Criterion], plan: Plan, seed: int | None) -> Steps[Json]:
    """Fields for a result's summary. Only a rule model has any."""
    if getattr(problem.outline, "source", None) is None:
        return {}
    from core.language.front_ends import program_of
    from core.language.states.outline import VariableOutline
    from core.language.tops import TopCounter

    outline = problem.outline
    assert isinstance(outline, VariableOutline)
    if outline.source.language == "prism":
        return {}
    visits = yield from simulate_visits(problem, plan, seed or 0)
    digits = np.stack(outline.digits_of(visits.states, visits.choices), axis=1)
    counter = TopCounter(program_of(outline.source))
    return counter.fields(counter.times(digits, visits.shares))


def with_fields(summary: Json, fields: Json) -> Json:
    return summary | fields | {"warnings": [*summary["warnings"], *fields.get("warnings", [])]}
