"""Find the limits of a rule model that may only be there to keep it finite.

A weekday or a machine's condition is often at the top of its range, and nothing is wrong with that.
A queue at its top has been cut off. The rules tell the two apart: a top cuts something off if they
compare with it, as in `min(queue + 1, top)` or `queue < top`, and the variable can then stay there.
"""

from collections.abc import Iterable, Iterator, Sequence

from core.language.ir import operations as ops
from core.language.ir.intervals import interval_of
from core.language.ir.nodes import COMPARISONS, ONE, Node, Op, constant
from core.language.ir.variables import Variable
from core.language.program import Ceiling
from core.language.rules.rules import Event, Rules
from core.language.rules.scope import Scope

_FEWEST_VALUES = 3
"""A variable with two values is a switch, and not a count that was cut off."""


def ceilings(
    rules: Rules, scope: Scope, hard: frozenset[str], state: Sequence[Variable],
    action: Sequence[Variable],
) -> list[Ceiling]:  # fmt: skip
    soft = {
        each.name
        for each in (*state, *action)
        if each.size >= _FEWEST_VALUES and each.name not in hard and _has_a_top(each)
    }
    amounts = _amounts(rules, scope)
    tops = [each for each in state if each.name in soft and _is_cut_off(each, rules)]
    tops += [each for each in action if each.name in soft and each.name in amounts]
    found = [
        Ceiling(
            f"`{each.name}` is at the top of its range, {each.value_at(each.size - 1)}",
            ops.compare("==", each.digit, constant(each.size - 1)),
        )
        for each in tops
    ]
    actions = {each.name for each in action}
    for test in conjuncts(rules.allowed):
        is_soft = test.reads & soft and not test.reads & hard
        if test.op in (Op.LESS, Op.AT_MOST) and is_soft and test.args[0].reads & actions:
            found += _bound(test)
    return found


def _has_a_top(variable: Variable) -> bool:
    values = variable.values or [0]
    return not isinstance(values[0], str) and values[-1] == max(values)


def _nodes_under(roots: Iterable[Node]) -> set[Node]:
    """What the values are worked out from. The checks for faults are left out."""
    seen, waiting = set[Node](), list(roots)
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            waiting += node.args[1:2] if node.op is Op.CHECKED else node.args
    return seen


def _inputs(rules: Rules, *nodes: Node) -> list[Node]:
    """These, and the parameters of the laws that they draw from."""
    found = list(nodes)
    for draw in rules.draws_for(*nodes):
        found += [draw.least, draw.most, draw.chance]
        found += [draw.table.first, draw.table.second] if draw.table else []
    return found


def _amounts(rules: Rules, scope: Scope) -> set[str]:
    """The variables that say how much. One that is only compared by == says which."""
    roots = [*rules.quantities.values()]
    for event in rules.events:
        roots += [event.rate, *event.next.values(), *filter(None, [event.reward])]
    name_of = {node: key for key, node in scope.values.items()}
    return {
        name_of[each]
        for node in _nodes_under(_inputs(rules, *roots))
        for each in node.args
        if node.op not in (Op.EQUAL, Op.CHECKED) and each in name_of
    }


def _is_cut_off(variable: Variable, rules: Rules) -> bool:
    top = variable.value_at(variable.size - 1)

    def limits_by_top(node: Node) -> bool:
        has_top = any(each.is_constant and each.value == top for each in node.args)
        return has_top and node.op in (*COMPARISONS, Op.SUBTRACT)

    for event in rules.events:
        if variable.name not in event.next or not _may_stay_at_top(variable, event, rules):
            continue
        digit = event.next[variable.name]
        # A checked digit has the value that it stands for as its last argument.
        value = digit.args[-1] if digit.op is Op.CHECKED else digit
        if any(map(limits_by_top, _nodes_under([value]))):
            return True
        guards = _nodes_under([*_inputs(rules, event.rate, value), *_guards(rules)])
        if any(limits_by_top(each) and each.reads == {variable.name} for each in guards):
            return True
    return False


def _guards(rules: Rules) -> list[Node]:
    """The parts of `allowed` that are not plain bounds, such as `queue < top or not admit`."""
    return [each for each in conjuncts(rules.allowed) if each.op not in (Op.LESS, Op.AT_MOST)]


def _may_stay_at_top(variable: Variable, event: Event, rules: Rules) -> bool:
    digit, top = event.next[variable.name], variable.size - 1
    if variable.values is not None:
        return True
    return bool(interval_of(digit, rules.ranges | {variable.name: (top, top)})[1] >= top)


def conjuncts(condition: Node) -> Iterator[Node]:
    """The conditions that must all hold for this one to."""
    waiting, seen = [condition], set[Node]()
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        otherwise = node.args[2] if node.op is Op.IF else node
        is_false = otherwise.is_constant and not otherwise.value
        if node.op is Op.IF and (is_false or otherwise is node.args[0]):
            waiting += node.args[1::-1]
        else:
            yield node


def _bound(test: Node) -> list[Ceiling]:
    """For `amount <= 20` and `amount <= 20 - stock`. `amount <= stock` has no bound to raise."""
    amount, room = test.args
    limit = room
    while limit.op in (Op.SUBTRACT, Op.TO_FLOAT):
        limit = limit.args[0]
    if not limit.is_constant or limit.value <= 0:
        return []
    if amount.type == "int":
        binds = ops.negation(ops.make(test.op, "bool", ops.arithmetic("+", amount, ONE), room))
    else:
        binds = ops.compare(">=", amount, room)
    names = ", ".join(f"`{each}`" for each in sorted(test.reads)[:4])
    names += ", ..." if len(test.reads) > 4 else ""
    return [Ceiling(f"the bound {limit.value} on {names} in `allowed` binds", binds)]
