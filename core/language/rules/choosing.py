"""Sampled statements that find an allowed action by themselves, without a policy."""

from core.language.ir import lanes
from core.language.ir import operations as ops
from core.language.ir.actions import CHOICE
from core.language.ir.nodes import FALSE, ONE, TRUE, ZERO, Node, constant, name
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

_MOST_SEARCHED = 2**16
_TRIES = 256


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
    """Try a few actions at random, and then changes of the last action, or of the least."""
    attempt, found, count = name("#attempt"), name("$found", "bool"), len(actions.variables)
    is_fresh = ops.compare("<", attempt, constant(2))
    keeps = ops.truth(ops.arithmetic("%", attempt, constant(4)))
    rate = ops.choose(is_fresh, constant(1.0), constant(min(1.0, 1.5 / max(count, 1))))
    olds, turn = list[Statement](), list[Statement]()
    for k, variable in enumerate(actions.variables):
        old, point = name(f"#old {k}"), name(f"#point {k}", "float")
        olds.append(Input(old, lanes.FIRST_DIGIT + len(states.variables) + k, variable.size))
        # These streams lie beyond those of any model's draws.
        turn.append(Uniform(point, ops.affine(2**12 + k, (count, attempt))))
        scaled = ops.arithmetic("*", ops.arithmetic("/", point, rate), constant(variable.size))
        new = ops.least(ops.floor(scaled, NOWHERE), constant(variable.size - 1))
        unchanged = ops.choose(keeps, old, ZERO)
        turn.append(
            Assign(variable.digit, ops.choose(ops.compare("<", point, rate), new, unchanged))
        )
    turn.append(When(allowed, [Assign(found, TRUE), _taking(states, actions)]))
    # Most lanes succeed early, and an inner loop spares them the later tries.
    batch, first = name("#batch"), ops.affine(0, (16, name("#batch")))
    inner = Loop(
        attempt, first, ops.affine(15, (1, first)), [When(ops.negation(found), turn)], NOWHERE
    )
    tries = Loop(
        batch, ZERO, constant(_TRIES // 16 - 1), [When(ops.negation(found), [inner])], NOWHERE
    )
    return Sampled([*inputs(states.variables), *olds, Assign(found, FALSE), tries])


def _taking(states: Layout, actions: Layout) -> Output:
    first = lanes.FIRST_DIGIT + len(states.variables)
    return Output([(word, each.digit) for word, each in enumerate(actions.variables, first)])
