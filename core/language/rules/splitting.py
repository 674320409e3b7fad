"""Find the part of a step that the draws decide, so that it can be worked out once."""

import math
from dataclasses import replace

from core.language.ir import operations as ops
from core.language.ir.nodes import ZERO, Node, Op, constant
from core.language.ir.statements import Move, word
from core.language.ir.variables import Layout, Variable
from core.language.program import DURATION, Quantities, Split
from core.language.rules.rules import Rules
from core.language.rules.steps import CERTAIN, CHOSEN, Steps

_MOST_PATTERNS = 2**22
_MOST_DRAWN = 2**25
_SHARING = 4
"""The least number of rows for each pattern."""
_LEAST_ROWS = 2**12
_UNKNOWN_COUNT = 32


def key_variables(
    rules: Rules, state: list[Variable], action: list[Variable]
) -> list[Variable] | None:
    """The variables that the draws' part reads, if they are few enough for a table."""
    if not _drawn(rules) or DURATION in rules.quantities or len(rules.events) != 1:
        return None
    event, variables = rules.events[0], [*state, *action]
    rests = (_parts(rules, key)[1] for key in rules.quantities)
    nodes = [*_drawn(rules).values(), *(each for each in rests if each.reads & rules.random)]
    draws = rules.draws_for(*nodes)
    reads = frozenset().union(*(each.reads for each in nodes), *(each.reads for each in draws))
    key = [each for each in variables if each.name in reads]
    patterns, rows = (math.prod(each.size for each in some) for some in (key, variables))
    work = patterns * math.prod(each.count or _UNKNOWN_COUNT for each in draws)
    block = math.prod(each.size for each in state if each.name in _drawn(rules))
    plain = block < 2**31 and event.rate.is_constant and event.rate.value == 1 and not event.reward
    small = patterns <= min(_MOST_PATTERNS, rows // _SHARING) and work <= _MOST_DRAWN
    return key if plain and small and rows >= _LEAST_ROWS and Layout.of(state).box < 2**62 else None


def fastest_first(rules: Rules, state: list[Variable]) -> list[str]:
    """The variables that draws move, then those that feed them, and so on.

    The targets of a row then lie together, and those of the next state just beside them.
    """
    order, changes = list(_drawn(rules)), rules.events[0].next
    for key in order:
        reads = changes[key].reads if key in changes else frozenset()
        order += [each.name for each in state if each.name in reads and each.name not in order]
    return order


def split(steps: Steps, key: list[Variable], quantities: Quantities) -> Split:
    rules, states, patterns = steps.rules, steps.states, Layout.of(key)
    drawn, parts = _drawn(rules), {name: _parts(rules, name) for name in quantities}
    digits = {each.name: each.digit for each in states.variables} | rules.events[0].next
    sums = steps.sums(quantities)
    row = [each for name, (own, _) in parts.items() for term in own
           for each in sums.add(name, CERTAIN, term)]  # fmt: skip
    for name, (_, rest) in parts.items():
        if not rest.reads & rules.random:
            sums.exactly(name, rest)
    number = ops.real(patterns.code({each.name: each.digit for each in key})[0])
    block = math.prod(each.size for each in states.variables if each.name in drawn)
    kept = [(v.stride // block, digits[v.name]) for v in states.variables if v.name not in drawn]
    move = Move(number, [ops.affine(0, *kept)])
    outer = steps.for_actions([*sums.opening(), *row, move, sums.row(CHOSEN)])

    sums, code = steps.sums(quantities), states.code(drawn)
    means = steps.means(sums, {k: v for k, (_, v) in parts.items() if v.reads & rules.random})
    loops = steps.over_draws(CERTAIN, [(code, lambda weight: [Move(weight, code)]), *means])
    inner = [*patterns.bindings([word(0)]), *sums.opening(), *loops, sums.row(ZERO)]
    lenient = replace(steps.step(inner, 1, quantities), lenient=True)
    return Split(steps.step(outer, 1, quantities, merges=False), lenient, patterns.box, block)


def _drawn(rules: Rules) -> dict[str, Node]:
    changes = rules.events[0].next if rules.events else {}
    return {key: digit for key, digit in changes.items() if digit.reads & rules.random}


def _parts(rules: Rules, key: str) -> tuple[list[Node], Node]:
    """The terms of a quantity's sum that no draw affects, and the rest of it.

    Whole numbers add exactly in any order, and floats only where they stand at the top.
    """
    node, own = rules.quantities[key], list[Node]()
    if not node.reads & rules.random:
        return [], node
    node = node.args[0] if node.op is Op.TO_FLOAT else node
    terms, rest = [(1, node)], list[Node]()
    while terms:
        sign, node = terms.pop()
        mixed = [bool(each.reads & rules.random) for each in node.args]
        if (
            node.op in (Op.ADD, Op.SUBTRACT)
            and any(mixed)
            and (node.type == "int" or not all(mixed))
        ):
            terms += [(sign, node.args[0]), (sign if node.op is Op.ADD else -sign, node.args[1])]
        else:
            term = node if sign > 0 else ops.arithmetic("-", ZERO, node, node.place)
            (rest if node.reads & rules.random else own).append(term)
    if len(own) > 8 or not any(each.reads for each in own):
        return [], rules.quantities[key]
    return [ops.real(each) for each in own], ops.real(ops.total(rest or [constant(0)]))
