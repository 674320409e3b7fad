"""Turn a rule model's rules into one sampled step, which draws each random variable once.

Every draw inverts its law, so that two policies on the same random numbers meet like outcomes.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from core.language.ir import lanes
from core.language.ir import operations as ops
from core.language.ir.nodes import ONE, TRUE, ZERO, Node, Op, constant, name
from core.language.ir.places import Place
from core.language.ir.sampling import NOTHING, Sampled, inputs, one_of, running_sums, uniform
from core.language.ir.statements import Assign, Block, Check, Loop, Output, Statement, When
from core.language.program import DURATION, REWARD, Manner, Quantities
from core.language.rules.draws import Draw
from core.language.rules.rules import Event
from core.language.rules.steps import CERTAIN, Steps

_GUIDE_ENTRIES = 1024
"""A guide table (Chen and Asau 1974) of this many entries usually gives the outcome at once."""
_MOST_SELECTED = 80
"""With up to this many rates and changes, working out all the events is quicker than a branch that
the processor cannot predict."""
_MOST_CACHED_TABLES, _CACHE_WORDS = 251, 2**17
"""A law that depends on the state keeps its last tables: a prime number of them, within this
room."""


class SampledSteps:
    def __init__(self, steps: Steps, quantities: Quantities, manner: Manner) -> None:
        self._steps, self._rules = steps, steps.rules
        self._quantities, self._manner = quantities, manner
        self._numbers = {draw.name: number for number, draw in enumerate(steps.rules.draws)}
        self._words = {v.name: k for k, v in enumerate(steps.states.variables, lanes.FIRST_DIGIT)}
        # The loops over a law's outcomes keep their own tables, at the start of scratch memory.
        draws = steps.rules.draws
        sizes = [sum(v.scratch for v in draws), *(v.scratch * _slots(v) for v in draws)]
        *self._starts, self._scratch = accumulate(sizes)

    def whole(self, is_continuous: bool) -> Sampled:
        states, actions = self._steps.states.variables, self._steps.actions.variables
        text = "the action is not allowed" if actions else "no action is allowed"
        place = Place("policy") if actions else Place("allowed")
        allowed = Check(ops.checked(ZERO, self._rules.allowed, place, lambda: text))
        body = self._events() if is_continuous else self._step()
        body = [When(self._rules.allowed, body)] if self._manner.wanders else [allowed, *body]
        return Sampled([*inputs([*states, *actions]), *body], self._scratch)

    def _step(self) -> Block:
        rules, [event] = self._rules, self._rules.events
        duration, before = rules.quantities.get(DURATION, CERTAIN), list[Statement]()
        if self._manner.mean_duration and rules.is_drawn(duration):
            before, duration = self._mean(duration, "duration")
        if DURATION in rules.quantities and not rules.is_drawn(duration):
            duration = self._steps.lasting(duration)
        values = [(lanes.PACE, duration), *self._flows()]
        shown = [each.value for each in rules.draws] if self._manner.shows_draws else []
        draws = rules.draws_for(*event.next.values(), *(node for _, node in values), *shown)
        return [*before, *self._drawn(draws), Output(self._next(event), values)]

    def _events(self) -> Block:
        rules, flows = self._rules, self._flows()
        body, rates = list[Statement](), list[Node]()
        for number, event in enumerate(rules.events):
            rate = event.rate
            if rules.is_drawn(rate):
                statements, rate = self._mean(rate, f"rate {number}")
                body += statements
            rates.append(rate)
        adding, sums = running_sums(rates, "rates")
        draws = self._drawn(rules.draws_for(*(node for _, node in flows)))
        no_lump = (lanes.value_of(0, lanes.LUMP), NOTHING)
        earning = When(TRUE, [*draws, Output(values=[(lanes.PACE, sums[-1]), no_lump, *flows])])
        drawing = uniform(lanes.EVENT_STREAM)
        point = ops.arithmetic("*", drawing.name, sums[-1])
        if self._needs_no_branch():
            return [*body, *adding, earning, drawing, self._selected(point, sums)]
        blocks = [
            self._happening(event, ops.arithmetic("-", point, below))
            for event, below in zip(rules.events, sums, strict=False)
        ]
        return [*body, *adding, earning, drawing, *one_of(point, sums, blocks)]

    def _needs_no_branch(self) -> bool:
        events = self._rules.events
        nodes = [v for each in events for v in (each.rate, *each.next.values(), each.reward) if v]
        return len(nodes) <= _MOST_SELECTED and not any(map(self._rules.is_drawn, nodes))

    def _selected(self, point: Node, sums: Sequence[Node]) -> Output:
        """Work out every event, and keep what the one that happens does."""
        digits, lump = dict[str, Node](), NOTHING
        is_below = [ops.compare("<", point, each) for each in sums]
        for event, before, within in zip(self._rules.events, is_below, is_below[1:], strict=False):
            happens = ops.conjunction([within, ops.negation(before)])
            for key, digit in event.next.items():
                digits[key] = ops.choose(happens, digit, digits.get(key) or name(key))
            if event.reward and self._quantities[:1] == (REWARD,):
                lump = ops.choose(happens, event.reward, lump)
        words = [(self._words[key], digit) for key, digit in digits.items()]
        return Output(words, [(lanes.value_of(0, lanes.LUMP), lump)])

    def _happening(self, event: Event, point: Node) -> Block:
        """`point` is uniform between 0 and the event's mean rate."""
        rules = self._rules
        paid = [event.reward] if event.reward and self._quantities[:1] == (REWARD,) else []
        of_rate = {each.name for each in rules.draws_for(event.rate)}
        draws = [v for v in rules.draws_for(*event.next.values(), *paid) if v.name not in of_rate]
        lumps = [(lanes.value_of(0, lanes.LUMP), each) for each in paid]
        body = [*self._drawn(draws), Output(self._next(event), lumps)]
        if not of_rate:
            return body
        # The draws that the rate reads are likelier where they make it higher.
        left = name("$left of the rate", "float")

        def outcome(weight: Node) -> Block:
            rest = ops.arithmetic("-", left, ops.arithmetic("*", weight, event.rate))
            is_open = ops.compare(">=", left, NOTHING)
            return [When(is_open, [Assign(left, rest), When(ops.negation(is_open), body)])]

        return [Assign(left, point), *self._steps.over_draws(CERTAIN, [([event.rate], outcome)])]

    def _mean(self, node: Node, label: str) -> tuple[list[Statement], Node]:
        total, mean = name(f"${label}", "float"), name(f"#mean {label}", "float")

        def add(weight: Node) -> Block:
            return [Assign(total, ops.arithmetic("+", total, ops.arithmetic("*", weight, node)))]

        loops = When(TRUE, self._steps.over_draws(CERTAIN, [([node], add)]))
        return [Assign(total, NOTHING), loops, Assign(mean, total)], mean

    def _flows(self) -> list[tuple[int, Node]]:
        keys = enumerate(self._quantities)
        return [(lanes.value_of(k, lanes.FLOW), self._rules.quantities[key]) for k, key in keys]

    def _next(self, event: Event) -> list[tuple[int, Node]]:
        return [(self._words[key], digit) for key, digit in event.next.items()]

    def _drawn(self, draws: Sequence[Draw]) -> list[Statement]:
        body: list[Statement] = []
        for draw in draws:
            number = self._numbers[draw.name]
            drawing = uniform(lanes.FIRST_DRAW_STREAM + number)
            body += [drawing, *_inverted(draw, drawing.name, self._starts[number]), *draw.naming()]
            if self._manner.shows_draws:
                position = lanes.value_of(len(self._quantities), number)
                body.append(Output(values=[(position, ops.real(draw.value))]))
        return body


def _slots(draw: Draw) -> int:
    return max(1, min(_MOST_CACHED_TABLES, _CACHE_WORDS // max(draw.scratch, 1)))


def _inverted(draw: Draw, point: Node, start: int) -> Block:
    """Statements that give the draw's counter the value in whose interval the point lies."""
    if draw.inverse is not None:
        return [*draw.before, Assign(draw.counter, draw.inverse(point))]
    if draw.chances is not None:
        # The constant chances of a `table` have passed their checks already.
        return _by_guide(draw, draw.chances, point)
    below, found = name(f"$below {draw.name}", "float"), name(f"$found {draw.name}")
    is_reached = ops.conjunction(
        [ops.compare(">", draw.chance, ZERO), ops.compare("<=", below, point)]
    )
    turn = [
        Assign(found, ops.choose(is_reached, draw.counter, found)),
        Assign(below, ops.arithmetic("+", below, draw.chance)),
    ]
    return [
        *draw.preparation(ops.affine(start, (draw.scratch, _slot(draw)))),
        Assign(below, NOTHING),
        Assign(found, draw.least),
        Loop(draw.counter, draw.least, draw.most, turn, draw.place),
        Assign(draw.counter, found),
    ]


def _slot(draw: Draw) -> Node:
    """Where a table is cached: a hash of its parameters. A clash only costs a new table."""
    if draw.table is None:
        return ZERO
    factors = (draw.table.first, 977.0), (draw.table.second, 7919.0), (draw.table.most, 31.0)
    terms = [ops.least(ops.absolute(ops.real(node)), constant(1e9)) for node, _ in factors]
    scaled = [ops.arithmetic("*", v, constant(k)) for v, (_, k) in zip(terms, factors, strict=True)]
    whole = ops.floor(ops.total(scaled), draw.place)
    return ops.make(Op.DIGIT, "int", whole, value=(1, _slots(draw)))


def _by_guide(draw: Draw, chances: Sequence[float], point: Node) -> Block:
    """Look up the least outcome for the point's bucket, and then pass any edges within it."""
    edges = np.cumsum(chances) / np.sum(chances)
    edges[np.flatnonzero(chances)[-1] :] = np.inf
    ends = np.arange(_GUIDE_ENTRIES + 1) / _GUIDE_ENTRIES
    guide = ops.table(np.searchsorted(edges, ends, "right").tolist())
    bucket = ops.floor(ops.arithmetic("*", point, constant(float(_GUIDE_ENTRIES))), draw.place)
    first, last = (ops.lookup(guide, ops.affine(k, (1, bucket))) for k in (0, 1))
    edge, found = name(f"#edge of {draw.name}"), name(f"$found {draw.name}")
    is_passed = ops.compare("<=", ops.lookup(ops.table(edges.clip(max=2).tolist()), edge), point)
    passing = [Assign(found, ops.affine(0, (1, found), (1, ops.number(is_passed))))]
    return [
        *(each for each in draw.before if isinstance(each, Check)),
        Assign(found, first),
        Loop(edge, first, ops.arithmetic("-", last, ONE), passing, draw.place),
        Assign(draw.counter, found),
    ]
