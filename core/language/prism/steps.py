"""Turn a PRISM model's commands into statements.

A *move* is what can happen in a state: one enabled command, or one from each module that has a
label. An MDP has a row for each move, and a chain has one row for them all.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from core.language.ir import operations as ops
from core.language.ir.allowance import spend
from core.language.ir.nodes import ONE, ZERO, Node, Op, Type, constant, name
from core.language.ir.places import Place
from core.language.ir.rounding import LARGEST_RATE, LEAST_WEIGHT
from core.language.ir.statements import (
    FIRST_CHOICE,
    LAST_CHOICE,
    Assign,
    Block,
    Loop,
    Move,
    Statement,
    Step,
    Store,
    When,
    word,
)  # fmt: skip
from core.language.ir.sums import Sums
from core.language.ir.variables import Layout
from core.language.prism.modules import Branch, Command, Item
from core.language.program import DEADLOCK, REWARD, Quantities

Outcome = Callable[[Node, list[Node]], Block]
"""The statements for an outcome, from its weight and its state's code."""
Frame = Callable[[Callable[[Outcome], Block]], Block]
"""The statements for a move, from a function that goes through its outcomes."""

_CERTAIN, _RANK, _BRANCHES, _COMMANDS = constant(1.0), name("$rank"), name("$b"), name("$c")


@dataclass(frozen=True)
class Group:
    """The commands that have a label, module by module, or one command without a label."""

    name: str
    label: str
    modules: list[list[Command]]

    def enabled(self) -> Node:
        return ops.conjunction(
            ops.disjunction(each.guard for each in module) for module in self.modules
        )

    def moves(self) -> Node:
        count = ONE
        for module in self.modules:
            enabled = ops.affine(0, *((1, ops.number(each.guard)) for each in module))
            count = ops.choose(ops.truth(count), ops.arithmetic("*", count, enabled), ZERO)
        return count


def groups_of(commands: Sequence[Command]) -> list[Group]:
    """In the order of their first commands. One without a label is named by its module and line."""
    found: dict[str, list[Command]] = {}
    for each in commands:
        key = each.label or f"{each.module}:{each.place.line}"
        if not each.label and key in found:
            key += f":{each.place.column}"
        found.setdefault(key, []).append(each)
    return [
        Group(key, members[0].label, [list(v) for _, v in groupby(members, lambda c: c.module)])
        for key, members in found.items()
    ]


class Steps:
    def __init__(
        self, kind: str, groups: list[Group], states: Layout, rewards: Mapping[str, list[Item]],
        deadlock: Node, ends: Sequence[Node],
    ) -> None:  # fmt: skip
        self._kind, self._groups, self._states = kind, groups, states
        self._rewards, self._deadlock, self._ended = rewards, deadlock, ops.some(ends)
        self._words = [word(k) for k in range(states.width)]
        self._scratch = 0
        self.labels = [*(each.name for each in groups), "(deadlock)", "(end)"]

    def step(self, quantities: Quantities, amounts: bool) -> Step:
        rows = self._choices if self._kind == "mdp" else self._chain
        choice = constant(len(self.labels) - 1 if self._kind == "mdp" else 0)
        end = When(self._ended, [_if_asked(choice, [self._sums(quantities).row(choice)])])
        rest = When(ops.negation(self._ended), rows(quantities, amounts))
        body: Block = [*self._states.bindings(self._words), end, rest]
        return Step(body, len(self._words), len(quantities), self._scratch)

    @property
    def roundings(self) -> int:
        """Those of an outcome's weight, which has one factor from each module.

        A chance is divided by the sum of its command's n chances, which makes n roundings, and
        the multiplication makes one more. A DTMC's share of its enabled commands makes three.
        """
        by_group = (
            sum(max(len(each.branches) for each in commands) + 1 for commands in group.modules)
            for group in self._groups
        )
        return max(by_group, default=0) + 3

    def _sums(self, quantities: Quantities) -> Sums:
        places = dict.fromkeys(quantities, Place("rewards"))
        return Sums(quantities, places, "continuous" if self._kind == "ctmc" else "discrete")

    def _product(self, weight: Node, factor: Node, place: Place) -> Node:
        """The weight of two synchronised commands together."""
        if self._kind != "ctmc":
            return ops.weighed(weight, factor)

        def say(a: float, b: float) -> str:
            limits = f"[{LEAST_WEIGHT:g}, {LARGEST_RATE:g}]"
            return f"the synchronised rates {a:.6g} and {b:.6g} have a product outside {limits}"

        # A product that was raised could be multiplied by further large rates, and then matter.
        rate = ops.arithmetic("*", weight, factor, place)
        inside = ops.between(LEAST_WEIGHT, rate, LARGEST_RATE)
        return ops.checked(rate, inside, place, say, weight, factor)

    def _choices(self, quantities: Quantities, amounts: bool) -> Block:
        """A move's reward is the same for all its outcomes, so there are no `amounts`."""

        def row(choice: Node, label: str | None, moves: Block) -> Statement:
            sums, terms = self._sums(quantities), list[Statement]()
            for key in quantities:
                terms += self._once(sums, key, self._terms(key, None, label))
            sums.exactly(DEADLOCK, constant(float(label is None)))
            return _if_asked(choice, [*sums.opening(), *terms, *moves, sums.row(choice)])

        body: list[Statement] = []
        for number, group in enumerate(self._groups):
            choice = ops.affine(number, (len(self.labels), _RANK))

            def frame(
                outcomes: Callable[[Outcome], Block], c: Node = choice, g: Group = group
            ) -> Block:
                moves = outcomes(lambda weight, code: [Move(weight, code, _amount(amounts))])
                return [row(c, g.label, moves), Assign(_RANK, ops.affine(1, (1, _RANK)))]

            body += [Assign(_RANK, ZERO), *self._moves(group, frame)]
        return [*body, When(self._deadlock, [row(constant(len(self._groups)), None, [])])]

    def _chain(self, quantities: Quantities, amounts: bool) -> Block:
        sums, body, share = self._sums(quantities), list[Statement](), _CERTAIN
        for key in quantities:
            body += self._once(sums, key, self._terms(key, None))
        sums.exactly(DEADLOCK, ops.real(self._deadlock))
        if self._kind == "dtmc":
            count = ops.real(ops.greatest(ops.total([each.moves() for each in self._groups]), ONE))
            share = name("#share", "float")
            body.append(Assign(share, ops.make(Op.DIVIDE, "float", _CERTAIN, count)))
        for group in self._groups:

            def outcome(weight: Node, code: list[Node], label: str = group.label) -> Block:
                weight = weight if share is _CERTAIN else ops.weighed(weight, share)
                if amounts:
                    return [Move(weight, code, ops.real(ops.total(self._terms(REWARD, label))))]
                paid = [(key, term) for key in quantities for term in self._terms(key, label)]
                return [Move(weight, code), *(s for k, t in paid for s in sums.add(k, weight, t))]

            body += self._moves(group, _unframed(outcome))
        return [_if_asked(ZERO, [*sums.opening(), *body, sums.row(ZERO)])]

    def _once(self, sums: Sums, key: str, terms: list[Node]) -> Block:
        if len(terms) == 1:
            sums.exactly(key, terms[0])
            return []
        return [each for term in terms for each in sums.add(key, _CERTAIN, term)]

    def _terms(self, key: str, *labels: str | None) -> list[Node]:
        """The whole numbers are added up at once, as that is exact."""
        spend(len(self._rewards.get(key, [])) // 8)
        values = [each.value for each in self._rewards.get(key, []) if each.label in labels]
        whole = [each for each in values if each.type == "int"]
        fractional = [each for each in values if each.type != "int"]
        return [ops.real(ops.total(whole)), *fractional] if whole else fractional

    def _moves(self, group: Group, frame: Frame) -> Block:
        if len(group.modules) > 1:
            return [When(group.enabled(), self._synchronised(group, frame))]

        def outcomes_of(command: Command) -> Callable[[Outcome], Block]:
            return lambda outcome: [
                _if_possible(each, outcome(each.weight, self._code([self._change(each)])))
                for each in command.branches
            ]

        return [When(each.guard, frame(outcomes_of(each))) for each in group.modules[0]]

    def _synchronised(self, group: Group, frame: Frame) -> Block:
        """Each module writes down its enabled commands, and loops then combine them."""
        size, counts = 1 + len(self._words), range(len(group.modules))
        pointers, records = 0, sum(len(module) + 1 for module in group.modules)
        branches = sum(len(each.branches) for module in group.modules for each in module)
        self._scratch = max(self._scratch, records + size * branches)
        body: list[Statement] = [Assign(_BRANCHES, ZERO)]
        ranges = []
        for number, module in enumerate(group.modules):
            body += [Assign(_COMMANDS, constant(pointers)), Store(_COMMANDS, _BRANCHES)]
            for command in module:
                stores = [self._record(each, records, size) for each in command.branches]
                body.append(
                    When(command.guard, [*stores, _next(_COMMANDS), Store(_COMMANDS, _BRANCHES)])
                )
            body.append(Assign(last := name(f"#last{number}"), ops.affine(-1, (1, _COMMANDS))))
            ranges.append((constant(pointers), last))
            pointers += len(module) + 1
        commands, taken = ([name(f"#{kind}{k}") for k in counts] for kind in ("command", "branch"))
        place = group.modules[0][0].place

        def outcomes(outcome: Outcome) -> Block:
            weight, changes = _load("float", records, size, taken[0]), []
            for number, each in enumerate(taken):
                factor = _load("float", records, size, each)
                weight = self._product(weight, factor, place) if number else factor
                changes.append([_load("int", records + k, size, each) for k in range(1, size)])
            inner = outcome(weight, self._code(changes))
            for command, branch in zip(commands[::-1], taken[::-1], strict=True):
                first, end = (_load("int", k, 1, command) for k in (0, 1))
                inner = [Loop(branch, first, ops.affine(-1, (1, end)), inner, place)]
            return inner

        inner = frame(outcomes)
        for count, (first, last) in zip(commands[::-1], ranges[::-1], strict=True):
            inner = [Loop(count, first, last, inner, place)]
        return [*body, *inner]

    def _record(self, branch: Branch, start: int, size: int) -> Statement:
        fields = enumerate([branch.weight, *self._change(branch)], start)
        stores = [Store(ops.affine(k, (size, _BRANCHES)), value) for k, value in fields]
        return _if_possible(branch, [*stores, _next(_BRANCHES)])

    def _change(self, branch: Branch) -> list[Node]:
        return self._states.code(
            {key: ops.affine(0, (1, new), (-1, name(key))) for key, new in branch.digits.items()}
        )

    def _code(self, changes: Sequence[Sequence[Node]]) -> list[Node]:
        return [
            ops.affine(0, *((1, w) for w in terms))
            for terms in zip(self._words, *changes, strict=True)
        ]


def _unframed(outcome: Outcome) -> Frame:
    """A chain's moves all add to one row, so a move needs nothing around its outcomes."""
    return lambda outcomes: outcomes(outcome)


def _amount(wanted: bool) -> Node | None:
    return constant(0.0) if wanted else None


def _if_asked(choice: Node, body: Block) -> Statement:
    within = [ops.compare("<=", FIRST_CHOICE, choice), ops.compare("<=", choice, LAST_CHOICE)]
    return When(ops.every(within), body)


def _if_possible(branch: Branch, body: Block) -> Statement:
    return When(ops.compare(">", branch.weight, ZERO), body)


def _next(count: Node) -> Statement:
    return Assign(count, ops.affine(1, (1, count)))


def _load(kind: Type, start: int, size: int, index: Node) -> Node:
    return ops.load(kind, ops.affine(start, (size, index)))
