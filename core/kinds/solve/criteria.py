"""Turn the options of a question into a criterion and the rows that it reads."""

import numpy as np

from core.criteria.average import AVERAGE
from core.criteria.criterion import Criterion
from core.criteria.discounted import Discounted
from core.criteria.finite import Finite
from core.criteria.ratio import Ratio
from core.criteria.reach import Reach
from core.criteria.total import Total
from core.errors import InputError
from core.kinds.options import States, find_states
from core.kinds.solve.question import Question, fault, negative_per
from core.model.outline import Outline
from core.model.rows import Rows
from core.numerics.arrays import Flags, Floats
from core.solver.searches.policy_values import Quantity


def sign_of(outline: Outline) -> float:
    """What turns the model's numbers into those that are maximised, and back."""
    return -1.0 if outline.objective == "min" else 1.0


def criterion_of(outline: Outline, rows: Rows, options: Question) -> Criterion:
    """For resolved options."""
    sign = sign_of(outline)
    match options.criterion:
        case "discounted":
            return Discounted(options.discount or 0.0, outline.time)
        case "finite":
            discount = 1.0 if options.discount is None else options.discount
            terminal = sign * terminal_values(outline, options)
            return Finite(options.horizon or 1, discount, outline.time == "semi_markov", terminal)
        case "total" if options.target is not None:
            target = flags_of(outline, options.target, "target")
            return Total(target, missing_pays=sign > 0 and rows.is_never_negative())
        case "total":
            return Total()
        case "reach":
            target = flags_of(outline, options.target, "target")
            return Reach(target, flags_of(outline, options.avoid, "avoid"), sign)
        case "ratio":
            return _ratio(rows, options.per or "")
    return AVERAGE


def measured(rows: Rows, criterion: Criterion, name: str, epsilon: float) -> Quantity:
    """A measure under the same criterion."""
    return Quantity(criterion.of_measure(rows.with_reward(0, {name: 1})), epsilon, 0, {name: 1})


def flags_of(outline: Outline, states: States | None, path: str) -> Flags:
    flags = np.zeros(outline.states, np.bool_)
    if states is not None:
        flags[find_states(outline, states, path)] = True
    return flags


def terminal_values(outline: Outline, options: Question) -> Floats:
    values, given = np.zeros(outline.states), options.terminal_reward
    if isinstance(given, str):
        return outline.values_of(given, "terminal_reward")
    if given:
        values[[outline.find_state(name, "terminal_reward") for name in given]] = [*given.values()]
    return values


def _ratio(rows: Rows, per: str) -> Ratio:
    if not rows.with_reward(0, {per: 1}).is_never_negative():
        raise InputError(negative_per(per))
    if rows.with_reward(0, {per: -1}).is_never_negative():
        raise InputError(fault("per", f"the measure {per!r} is 0 everywhere. Use another.", per))
    return Ratio(per)
