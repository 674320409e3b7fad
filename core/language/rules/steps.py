"""Turn a rule model's rules into statements."""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate

from core.language.ir import operations as ops
from core.language.ir.actions import CHOICE
from core.language.ir.nodes import FALSE, TRUE, ZERO, Node, constant, name
from core.language.ir.rounding import LARGEST_RATE
from core.language.ir.statements import (
    FIRST_CHOICE,
    LAST_CHOICE,
    Assign,
    Block,
    Check,
    Loop,
    Move,
    Statement,
    Step,
    When,
    word,
)  # fmt: skip
from core.language.ir.sums import Sums
from core.language.ir.variables import Layout
from core.language.program import DURATION, REWARD, Quantities
from core.language.rules.rules import ALLOWED, Event, Rules
from core.model.outline import Time

Use = tuple[Sequence[Node], Callable[[Node], Block]]
"""What some statements read, and the statements for an outcome of a given weight."""

CERTAIN, CHOSEN = constant(1.0), name(CHOICE)
_FOUND = name("$found", "bool")


class Steps:
    def __init__(self, rules: Rules, states: Layout, actions: Layout, time: Time) -> None:
        self.rules, self.states, self.actions, self._time = rules, states, actions, time
        starts = accumulate((each.scratch for each in rules.draws), initial=0)
        self._table_start = dict(zip((each.name for each in rules.draws), starts, strict=False))

    def sums(self, quantities: Quantities) -> Sums:
        return Sums(quantities, self.rules.places, self._time)

    def whole(self, quantities: Quantities, amounts: bool) -> Step:
        rules, sums, continuous = self.rules, self.sums(quantities), self._time == "continuous"
        values = {key: rules.quantities[key] for key in quantities}
        drawn = values.pop(REWARD) if amounts and not continuous else None
        means, body = self.means(sums, values), list[Statement]()
        for event in rules.events:
            paid = (event.reward or constant(0.0)) if amounts and continuous else drawn
            uses = [self._move(sums, event, paid), *([] if continuous else means)]
            if event.reward and not amounts:
                uses.append(self._mean(sums, REWARD, event.reward))
            body += self._happening(event.rate, uses)
        body += self.over_draws(CERTAIN, means) if continuous else []
        if DURATION in quantities:
            body.append(Check(self.lasting(sums.totals(DURATION)[0])))
        row = [*sums.opening(), *body, sums.row(CHOSEN)]
        return self.step(self.for_actions(row), self.states.width, quantities)

    def lasting(self, time: Node) -> Node:
        """A step's mean duration, with the check that it is not 0."""

        def say(found: float) -> str:
            return f"a step must take some time, and this one takes {found:g}"

        is_enough = ops.compare(">=", time, constant(1 / LARGEST_RATE))
        return ops.checked(time, is_enough, self.rules.places[DURATION], say, time)

    def step(self, body: Block, width: int, quantities: Quantities, merges: bool = True) -> Step:
        draws = self.rules.draws
        scratch = sum(each.scratch for each in draws)
        return Step(body, width, len(quantities), scratch, merges and bool(draws))

    def for_actions(self, row: Block) -> Block:
        place = self.rules.places[ALLOWED]
        last = ops.least(LAST_CHOICE, constant(self.actions.box - 1))
        allowed = When(self.rules.allowed, [Assign(_FOUND, TRUE), *row])
        # If only one action is asked for and it is not allowed, the caller finds no row.
        fine = ops.some([_FOUND, ops.compare("==", FIRST_CHOICE, LAST_CHOICE)])
        return [
            *self.states.bindings([word(k) for k in range(self.states.width)]),
            Assign(_FOUND, FALSE),
            Loop(CHOSEN, ops.greatest(FIRST_CHOICE, ZERO), last,
                 [*self.actions.bindings([CHOSEN]), allowed], place),
            Check(ops.checked(ZERO, fine, place, lambda: "no action is allowed")),
        ]  # fmt: skip

    def means(self, sums: Sums, values: Mapping[str, Node]) -> list[Use]:
        for key, node in values.items():
            if not self.rules.is_drawn(node):
                sums.exactly(key, node)
        drawn = {key: node for key, node in values.items() if self.rules.is_drawn(node)}
        return [self._mean(sums, key, node) for key, node in drawn.items()]

    def over_draws(self, weight: Node, uses: Sequence[Use]) -> Block:
        """Nest a loop for each draw. Each use stands in the outermost loop that has all its
        draws."""
        draws = self.rules.draws_for(*(node for nodes, _ in uses for node in nodes))
        blocks: list[list[Statement]] = [[] for _ in range(len(draws) + 1)]
        for nodes, statements in uses:
            needed = self.rules.draws_for(*nodes)
            depth = draws.index(needed[-1]) + 1 if needed else 0
            blocks[depth] += statements(name(f"#weight{depth}", "float"))
        inner: Block = []
        for depth in reversed(range(len(blocks))):
            above = name(f"#weight{depth - 1}", "float")
            value = ops.weighed(above, draws[depth - 1].chance) if depth else weight
            inner = [Assign(name(f"#weight{depth}", "float"), value), *blocks[depth], *inner]
            if depth:
                inner = draws[depth - 1].loop(inner, self._table_start[draws[depth - 1].name])
        return inner

    def _happening(self, rate: Node, uses: Sequence[Use]) -> Block:
        happens = ops.compare(">", rate, ZERO)
        if not self.rules.is_drawn(rate):
            return [When(happens, self.over_draws(rate, uses))]

        def statements(weight: Node) -> Block:
            weighed = ops.weighed(weight, rate)
            return [When(happens, [each for _, use in uses for each in use(weighed)])]

        nodes = [rate, *(node for nodes, _ in uses for node in nodes)]
        return [When(TRUE, self.over_draws(CERTAIN, [(nodes, statements)]))]

    def _move(self, sums: Sums, event: Event, amount: Node | None) -> Use:
        code = self.states.code({v.name: v.digit for v in self.states.variables} | event.next)
        if amount is None:
            return code, lambda weight: [Move(weight, code)]
        return [*code, amount], lambda weight: [
            Move(weight, code, sums.weighable(REWARD, weight, amount))
        ]

    def _mean(self, sums: Sums, key: str, node: Node) -> Use:
        return [node], lambda weight: sums.add(key, weight, node)
