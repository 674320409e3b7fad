"""Turn a PRISM model's commands into one sampled step.

The weight of a synchronised move is a product with one factor from each module. So the step first
draws a group by the product of its modules' sums, and then one branch from each module on its own.
It never goes through the combinations.
"""

from collections.abc import Mapping, Sequence

from core.language.ir import lanes
from core.language.ir import operations as ops
from core.language.ir.nodes import ONE, ZERO, Node, constant, name
from core.language.ir.places import Place
from core.language.ir.sampling import (
    DECIDED,
    NOTHING,
    Sampled,
    inputs,
    one_of,
    running_sums,
    uniform,
)
from core.language.ir.statements import Assign, Block, Check, Input, Output, Statement, When
from core.language.ir.variables import Layout
from core.language.prism.modules import Command, Item
from core.language.prism.steps import Group
from core.language.program import Manner, Quantities

_CHOICE, _RANK = name("#choice"), name("$rank")
_POLICY = Place("policy")


class SampledSteps:
    def __init__(
        self, kind: str, groups: list[Group], states: Layout, rewards: Mapping[str, list[Item]]
    ) -> None:
        self._kind, self._groups, self._states, self._rewards = kind, groups, states, rewards
        self._words = {v.name: k for k, v in enumerate(states.variables, lanes.FIRST_DIGIT)}

    def whole(self, quantities: Quantities, manner: Manner, labels: int) -> Sampled:
        """An MDP's choice is a group's number, plus `labels` times the rank of the move in it."""
        is_continuous = self._kind == "ctmc"
        adding, sums = running_sums([self._weight(each) for each in self._groups], "groups")
        values = [(lanes.PACE, sums[-1] if is_continuous else constant(1.0))]
        for k, key in enumerate(quantities):
            values.append((lanes.value_of(k, lanes.FLOW), self._earned(key, None)))
            values += [(lanes.value_of(k, lanes.LUMP), NOTHING)] if is_continuous else []
        drawing = uniform(lanes.EVENT_STREAM)
        point = ops.arithmetic("*", drawing.name, sums[-1])
        moves = [self._move(each, quantities, is_ranked=False) for each in self._groups]
        at_random = [drawing, *one_of(point, sums, moves)]
        body = [*inputs(self._states.variables), *adding, Output(values=values)]
        if self._kind != "mdp" or manner.wanders:
            return Sampled([*body, *at_random])
        is_sole = ops.compare("<=", sums[-1], ONE)
        sole = Check(ops.checked(ZERO, is_sole, _POLICY, lambda: "it has no action to take"))
        is_decided = ops.truth(DECIDED)
        return Sampled([
            *body,
            Input(DECIDED, lanes.DECIDED, 2),
            When(ops.negation(is_decided), [sole, *at_random]),
            When(is_decided, self._chosen(quantities, labels, sums[-1])),
        ])  # fmt: skip

    def _chosen(self, quantities: Quantities, labels: int, moves: Node) -> Block:
        number, rank = (ops.arithmetic(sign, _CHOICE, constant(labels)) for sign in ("%", "//"))

        def check(holds: Node) -> Check:
            return Check(ops.checked(ZERO, holds, _POLICY, lambda: "the action is not enabled"))

        body: list[Statement] = [Input(_CHOICE, lanes.FIRST_DIGIT + len(self._words), 2**31)]
        for position, group in enumerate(self._groups):
            taking: list[Statement] = [
                check(ops.compare("<", rank, group.moves())),
                Assign(_RANK, rank),
            ]
            taking += self._move(group, quantities, is_ranked=True)
            body.append(When(ops.compare("==", number, constant(position)), taking))
        is_no_group = ops.compare(">=", number, constant(len(self._groups)))
        return [*body, When(is_no_group, [check(ops.negation(ops.truth(moves)))])]

    def _weight(self, group: Group) -> Node:
        """A group's rate in a CTMC, and otherwise the number of its moves."""
        if self._kind != "ctmc":
            return ops.real(group.moves())
        rate = constant(1.0)
        for commands in group.modules:
            weights = _branch_weights(commands, [each.guard for each in commands])
            rate = ops.arithmetic("*", rate, ops.total(weights), commands[0].place)
        return ops.choose(group.enabled(), rate, NOTHING)

    def _earned(self, key: str, *labels: str | None) -> Node:
        items = self._rewards.get(key, [])
        return ops.real(ops.total([each.value for each in items if each.label in labels]))

    def _move(self, group: Group, quantities: Quantities, is_ranked: bool) -> list[Statement]:
        """Each module notes its new digits. They are written together, once none has failed."""
        changed = dict.fromkeys(
            key
            for commands in group.modules
            for each in commands
            for v in each.branches
            for key in v.digits
        )
        new = {key: name(f"$next {key}") for key in changed}
        body: list[Statement] = [Assign(cell, name(key)) for key, cell in new.items()]
        # The last module's command varies fastest in the rank.
        for position, commands in reversed(list(enumerate(group.modules))):
            enabled = [each.guard for each in commands]
            if is_ranked:
                enabled = _ranked(commands, position, body)
            adding, sums = running_sums(_branch_weights(commands, enabled), f"branches {position}")
            drawing = uniform(lanes.FIRST_DRAW_STREAM + position)
            updates = [
                [Assign(new[key], digit) for key, digit in branch.digits.items()]
                for command in commands
                for branch in command.branches
            ]
            point = ops.arithmetic("*", drawing.name, sums[-1])
            body += [*adding, drawing, *one_of(point, sums, updates)]
        part, labels = (lanes.LUMP, []) if self._kind == "ctmc" else (lanes.FLOW, [None])
        values = [
            (lanes.value_of(k, part), self._earned(key, group.label, *labels))
            for k, key in enumerate(quantities)
        ]
        return [*body, Output([(self._words[key], cell) for key, cell in new.items()], values)]


def _branch_weights(commands: Sequence[Command], enabled: Sequence[Node]) -> list[Node]:
    return [
        ops.choose(is_enabled, branch.weight, NOTHING)
        for command, is_enabled in zip(commands, enabled, strict=True)
        for branch in command.branches
    ]


def _ranked(commands: Sequence[Command], position: int, body: list[Statement]) -> list[Node]:
    """Whether each command is the one that the rank picks. Adds what takes it from the rank."""
    before = [ZERO]
    for each in commands:
        before.append(ops.affine(0, (1, before[-1]), (1, ops.number(each.guard))))
    picked = name(f"#picked {position}")
    body.append(Assign(picked, ops.arithmetic("%", _RANK, before[-1])))
    body.append(Assign(_RANK, ops.arithmetic("//", _RANK, before[-1])))
    return [
        ops.conjunction([each.guard, ops.compare("==", count, picked)])
        for each, count in zip(commands, before, strict=False)
    ]
