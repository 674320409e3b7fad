"""Turn a rule model's rules into statements."""

from collections.abc import Callable, Mapping, Sequence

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
from core.language.rules.rules import Event, Rules
from core.model.outline import Time

Use = tuple[Sequence[Node], Callable[[Node], Block]]
"""What some statements read, and the statements for an outcome of a given weight."""

CERTAIN, CHOSEN = constant(1.0), name(CHOICE)
_FOUND = name("$found", "bool")


class Steps:
    def __init__(self, rules: Rules, states: Layout, actions: Layout, time: Time) -> None:
        self.rules, self.states, self.actions, self._time = rules, states, actions, time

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
            time = sums.totals(DURATION)[0]
            enough = ops.compare(">=", time, constant(1 / LARGEST_RATE))
            say = lambda found: f"a step must take some time, and this one takes {found:g}"  # noqa: E731
            body.append(Check(ops.checked(time, enough, rules.places[DURATION], say, time)))
        row = [*sums.opening(), *body, sums.row(CHOSEN)]
        return self.step(self.for_actions(row), self.states.width, quantities)

    def step(self, body: Block, width: int, quantities: Quantities, merges: bool = True) -> Step:
        draws = self.rules.draws
        scratch = sum(each.scratch for each in draws)
        return Step(body, width, len(quantities), scratch, merges and bool(draws))

    def for_actions(self, row: Block) -> Block:
        place = self.rules.places["#allowed"]
        last = ops.least(LAST_CHOICE, constant(self.actions.box - 1))
        allowed = When(self.rules.allowed, [Assign(_FOUND, TRUE), *row])
        # Whoever asks for one action is told by the want of a row that it is not allowed.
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
            if not node.reads & self.rules.random:
                sums.exactly(key, node)
        random = self.rules.random
        return [self._mean(sums, key, node) for key, node in values.items() if node.reads & random]

    def over_draws(self, weight: Node, uses: Sequence[Use]) -> Block:
        """One loop inside another for the draws. Each use stands in the outermost that it can."""
        draws = self.rules.draws_for(*(node for nodes, _ in uses for node in nodes))
        blocks: list[list[Statement]] = [[] for _ in range(len(draws) + 1)]
        for nodes, statements in uses:
            own = self.rules.draws_for(*nodes)
            depth = draws.index(own[-1]) + 1 if own else 0
            blocks[depth] += statements(name(f"#weight{depth}", "float"))
        inner: Block = []
        for depth in reversed(range(len(blocks))):
            above = name(f"#weight{depth - 1}", "float")
            value = ops.weighed(above, draws[depth - 1].chance) if depth else weight
            inner = [Assign(name(f"#weight{depth}", "float"), value), *blocks[depth], *inner]
            inner = draws[depth - 1].loop(inner) if depth else inner
        return inner

    def _happening(self, rate: Node, uses: Sequence[Use]) -> Block:
        happens = ops.compare(">", rate, ZERO)
        if not rate.reads & self.rules.random:
            return [When(happens, self.over_draws(rate, uses))]

        def statements(weight: Node) -> Block:
            own = ops.weighed(weight, rate)
            return [When(happens, [each for _, use in uses for each in use(own)])]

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
