"""Sampled statements that find an allowed action by themselves, without a policy."""

from core.language.ir import lanes
from core.language.ir import operations as ops
from core.language.ir.actions import CHOICE
from core.language.ir.nodes import ONE, ZERO, Node, constant, name
from core.language.ir.places import NOWHERE, Place
from core.language.ir.sampling import DECIDED, Sampled, inputs
from core.language.ir.statements import (
    Assign,
    Block,
    Check,
    Input,
    Loop,
    Output,
    Statement,
    Uniform,
    When,
)
from core.language.ir.variables import Layout
from core.language.rules.ceilings import conjuncts

_MOST_SEARCHED = 2**16
_TRIES = 96


def sole_action(states: Layout, actions: Layout, allowed: Node) -> Sampled:
    """Where a table names no action, the state must have exactly one."""
    count, choice, search = name("$allowed"), name(CHOICE), list[Statement]()
    if actions.box <= _MOST_SEARCHED:
        taking: Block = [Assign(count, ops.affine(1, (1, count))), _taking(states, actions)]
        turn: Block = [*actions.bindings([choice]), When(allowed, taking)]
        search.append(Loop(choice, ZERO, constant(actions.box - 1), turn, NOWHERE))
    is_sole = ops.compare("==", count, ONE)
    check = Check(ops.checked(ZERO, is_sole, Place("policy"), lambda: "it has no action to take"))
    undecided = When(ops.negation(ops.truth(DECIDED)), [Assign(count, ZERO), *search, check])
    return Sampled([*inputs(states.variables), Input(DECIDED, lanes.DECIDED, 2), undecided])


def random_action(states: Layout, actions: Layout, allowed: Node) -> Sampled:
    """Start from a random action, and change one variable at a time until it is allowed.

    A change is kept unless fewer parts of `allowed` then hold. Halfway, the search starts again
    from the least action. If it finds none, the lane keeps the action that it had.
    """
    variables, parts = actions.variables, list(conjuncts(allowed))
    attempt, point, best = name("#attempt"), name("#point", "float"), name("$best")
    present = [name(f"$present {k}") for k in range(len(variables))]
    # These streams lie beyond those of any model's draws.
    start: list[Statement] = [Assign(best, constant(-1))]
    for k, (variable, cell) in enumerate(zip(variables, present, strict=True)):
        start += [
            Uniform(point, constant(2**13 + k)),
            Assign(cell, _share_of(point, variable.size)),
        ]
        point = name(f"#point {k}", "float")
    changed = _share_of(point, len(variables))
    rest = ops.arithmetic("-", ops.arithmetic("*", point, constant(len(variables))), changed)
    turn: list[Statement] = [Uniform(point, ops.affine(2**12, (1, attempt)))]
    afresh = [Assign(best, constant(-1)), *(Assign(cell, ZERO) for cell in present)]
    turn.append(When(ops.compare("==", attempt, constant(_TRIES // 2)), afresh))
    for k, (variable, cell) in enumerate(zip(variables, present, strict=True)):
        is_changed = ops.compare("==", changed, constant(k))
        turn.append(
            Assign(variable.digit, ops.choose(is_changed, _share_of(rest, variable.size), cell))
        )
    score = ops.total([ops.number(ops.truth(each)) for each in parts])
    keeping = [Assign(cell, each.digit) for each, cell in zip(variables, present, strict=True)]
    turn.append(When(ops.compare(">=", score, best), [Assign(best, score), *keeping]))
    turn.append(When(allowed, [_taking(states, actions)]))
    is_searching = ops.compare("<", best, constant(len(parts)))
    tries = Loop(attempt, ZERO, constant(_TRIES - 1), [When(is_searching, turn)], NOWHERE)
    return Sampled([*inputs(states.variables), *start, tries])


def _share_of(point: Node, count: int) -> Node:
    """One of 0 to `count` − 1, for a number in [0, 1)."""
    whole = ops.floor(ops.arithmetic("*", point, constant(count)), NOWHERE)
    return ops.greatest(ops.least(whole, constant(count - 1)), ZERO)


def _taking(states: Layout, actions: Layout) -> Output:
    first = lanes.FIRST_DIGIT + len(states.variables)
    return Output([(word, each.digit) for word, each in enumerate(actions.variables, first)])
