"""Find the part of a step that the draws decide, so that it can be worked out once.

In a stock model with a long lead time, demand meets only the stock and the next delivery. Those two
are then the *key*. What the draws do for one value of the key is a *pattern*, and all the rows with
that value share it.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from core.language.ir import operations as ops
from core.language.ir.nodes import ZERO, Node, Op
from core.language.ir.statements import Move, Statement, Step, word
from core.language.ir.variables import Layout, Variable
from core.language.program import DURATION, Quantities, Split
from core.language.rules.rules import Rules
from core.language.rules.steps import CERTAIN, CHOSEN, Steps

_MOST_PATTERNS = 2**22
_MOST_OUTCOMES = 2**25
"""Of all the patterns together. Tabulating these takes under a second."""
_LEAST_SHARING = 4
"""A pattern must serve this many rows on average, or it saves nothing."""
_LEAST_ROWS = 2**12
"""A smaller model is listed sooner than a second function is compiled."""
_ASSUMED_COUNT = 32
"""The number of values that we assume for a draw whose range depends on the state."""
_MOST_TAKEN_OUT = 8
"""The most terms that may be taken out of a sum. `ir/rounding.py` allows for this many."""


class _Parts(NamedTuple):
    """A quantity, as the sum of some terms that no draw affects and of the rest."""

    certain: list[Node]
    rest: Node


def key_variables(
    rules: Rules, state: list[Variable], action: list[Variable]
) -> list[Variable] | None:
    """The variables that the draws' part reads, if they are few enough for a table."""
    drawn = _drawn(rules)
    if not drawn or DURATION in rules.quantities or Layout.of(state).box >= 2**62:
        return None
    variables = [*state, *action]
    rests = (_parts(rules, key)[1] for key in rules.quantities)
    nodes = [*drawn.values(), *filter(rules.is_drawn, rests)]
    draws = rules.draws_for(*nodes)
    reads = frozenset().union(*(each.reads for each in nodes), *(each.reads for each in draws))
    key = [each for each in variables if each.name in reads]

    patterns, rows = (math.prod(each.size for each in some) for some in (key, variables))
    outcomes = patterns * math.prod(each.count or _ASSUMED_COUNT for each in draws)
    block = math.prod(each.size for each in state if each.name in drawn)
    fits = patterns <= _MOST_PATTERNS and outcomes <= _MOST_OUTCOMES and block < 2**31
    pays = rows >= _LEAST_ROWS and patterns <= rows // _LEAST_SHARING
    return key if fits and pays else None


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
    patterns, drawn = Layout.of(key), _drawn(steps.rules)
    parts = {name: _parts(steps.rules, name) for name in quantities}
    block = math.prod(each.size for each in steps.states.variables if each.name in drawn)
    return Split(
        _outer(steps, patterns, parts, block), _inner(steps, patterns, parts), patterns.box, block
    )


def _outer(steps: Steps, patterns: Layout, parts: Mapping[str, _Parts], block: int) -> Step:
    """For each row, its pattern's number, and all that no draw affects."""
    rules, variables, quantities = steps.rules, steps.states.variables, tuple(parts)
    sums, terms = steps.sums(quantities), list[Statement]()
    for name, (certain, rest) in parts.items():
        for term in certain:
            terms += sums.add(name, CERTAIN, term)
        if not rules.is_drawn(rest):
            sums.exactly(name, rest)
    digits = {each.name: each.digit for each in variables} | rules.events[0].next
    drawn = _drawn(rules)
    kept = [(v.stride // block, digits[v.name]) for v in variables if v.name not in drawn]
    number = ops.real(patterns.code({each.name: each.digit for each in patterns.variables})[0])
    row = [*sums.opening(), *terms, Move(number, [ops.affine(0, *kept)]), sums.row(CHOSEN)]
    return steps.step(steps.for_actions(row), 1, quantities, merges=False)


def _inner(steps: Steps, patterns: Layout, parts: Mapping[str, _Parts]) -> Step:
    """For each pattern, what the draws add to the next state's code and to the values."""
    rules, quantities = steps.rules, tuple(parts)
    sums, code = steps.sums(quantities), steps.states.code(_drawn(rules))
    rests = {name: rest for name, (_, rest) in parts.items() if rules.is_drawn(rest)}
    means = steps.means(sums, rests)
    loops = steps.over_draws(CERTAIN, [(code, lambda weight: [Move(weight, code)]), *means])
    body = [*patterns.bindings([word(0)]), *sums.opening(), *loops, sums.row(ZERO)]
    return replace(steps.step(body, 1, quantities), lenient=True)


def _drawn(rules: Rules) -> dict[str, Node]:
    changes = rules.events[0].next if rules.events else {}
    return {key: digit for key, digit in changes.items() if rules.is_drawn(digit)}


def _parts(rules: Rules, key: str) -> _Parts:
    """Take the terms that no draw affects out of a quantity's sum.

    Whole numbers add exactly in any order. A float is taken out only where it is added last.
    """
    whole = rules.quantities[key]
    if not rules.is_drawn(whole):
        return _Parts([], whole)
    waiting = [(1, whole.args[0] if whole.op is Op.TO_FLOAT else whole)]
    certain, drawn = list[Node](), list[Node]()
    while waiting:
        sign, node = waiting.pop()
        drawn_arguments = sum(map(rules.is_drawn, node.args))
        can_split = drawn_arguments == 1 or (drawn_arguments == 2 and node.type == "int")
        if node.op in (Op.ADD, Op.SUBTRACT) and can_split:
            waiting += [(sign, node.args[0]), (sign if node.op is Op.ADD else -sign, node.args[1])]
        else:
            term = node if sign > 0 else ops.arithmetic("-", ZERO, node, node.place)
            (drawn if rules.is_drawn(node) else certain).append(term)
    if len(certain) > _MOST_TAKEN_OUT or not any(each.reads for each in certain):
        return _Parts([], whole)
    return _Parts([ops.real(each) for each in certain], ops.real(ops.total(drawn)))
