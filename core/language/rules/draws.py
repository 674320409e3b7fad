"""A random variable's law, as a loop over its values with the chance of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from core.errors import suggestion
from core.language.ir import laws
from core.language.ir import operations as ops
from core.language.ir.allowance import spend
from core.language.ir.checks import probability, summing_to_one
from core.language.ir.laws import Law
from core.language.ir.nodes import ONE, ZERO, Node, Op, constant, name
from core.language.ir.places import Place
from core.language.ir.statements import AddTerm, Assign, Block, Check, Loop, Tabulate, When
from core.language.ir.sums import cleared, new_sum, value_of
from core.language.rules.expressions import Expression
from core.language.rules.vectors import Vector

_PARAMETERS = {
    "bernoulli": ("p",),
    "binomial": ("n", "p"),
    "uniform": ("least", "most"),
    "poisson": ("mean", "max"),
    "geometric": ("p", "max"),
    "negative_binomial": ("n", "p", "max"),
    "table": ("probabilities",),
}
_MOST_COUNT = 1e6
_SUM_TOLERANCE = 1e-6
_VALUES_FOR_AN_OPERATION = 4


@dataclass(frozen=True)
class Draw:
    value: Node
    least: Node
    most: Node
    chance: Node
    reads: frozenset[str]
    place: Place
    before: Block = ()
    roundings: int = 2
    """Of `chance`. Bernoulli's has a subtraction, and a uniform one a conversion and a division."""
    scratch: int = 0

    def loop(self, body: Block) -> Block:
        possible = When(ops.compare(">", self.chance, ZERO), body)
        return [*self.before, Loop(self.value, self.least, self.most, [possible], self.place)]

    @property
    def count(self) -> int | None:
        """The number of its values, if that is the same in every state."""
        known = self.least.is_constant and self.most.is_constant
        return self.most.value - self.least.value + 1 if known else None


def draw_of(variable: str, expression: Expression, scratch: int) -> Draw:
    """`scratch` is the first place of scratch memory that is free."""
    law, given = _arguments(expression)
    value, place = name(variable), expression.at(expression.tree)
    if law == "table":
        return _table(value, expression.term(given["probabilities"]), place)
    args = {key: _argument(key, law, expression, tree) for key, tree in given.items()}
    reads = frozenset().union(*(each.reads for each in args.values()))
    if law == "bernoulli":
        chance = ops.choose(value, args["p"], ops.arithmetic("-", ONE, args["p"]))
        return Draw(value, ZERO, ONE, chance, reads, place, [Check(args["p"])])
    if law == "uniform":
        least, most = args["least"], args["most"]
        say = lambda a, b: f"uniform({a}, {b}) has no values"  # noqa: E731
        most = ops.checked(most, ops.compare("<=", least, most), place, say, least, most)
        count = ops.total([ops.arithmetic("-", most, least, place), ONE], place)
        return Draw(value, least, most, ops.arithmetic("/", ONE, count), reads, place)
    slope = {"binomial": Law.BINOMIAL, "poisson": Law.POISSON}.get(law, Law.NEGATIVE_BINOMIAL)
    count, most = ops.real(args.get("n", args.get("mean", ONE))), args.get("max") or args["n"]
    table = Tabulate(scratch, slope, count, args.get("p", constant(0.0)), most, place)
    return _counting(value, table, reads)


def _counting(value: Node, table: Tabulate, reads: frozenset[str]) -> Draw:
    numbers = table.count, table.chance, table.most
    if all(each.is_constant for each in numbers):
        spend(table.most.value // _VALUES_FOR_AN_OPERATION)
        chances = laws.tabulated(table.law, *(each.value for each in numbers))
        if chances is not None:
            chance = ops.lookup(ops.table(chances), value)
            return Draw(value, ZERO, table.most, chance, reads, table.place, (), laws.ROUNDINGS)
    chance = ops.load("float", ops.affine(table.start + laws.HEADER, (1, value)))
    room = laws.HEADER + 1 + (table.most.value if table.most.is_constant else laws.MOST_VALUES)
    return Draw(value, ZERO, table.most, chance, reads, table.place, [table], laws.ROUNDINGS, room)


def _table(value: Node, entries: Any, place: Place) -> Draw:
    entry = entries.at(value) if isinstance(entries, Vector) else None
    if not isinstance(entry, Node):
        raise place.error("table takes a list of probabilities, as in `table([0.6, 0.4])`.")
    position, total = name(f"#{value.value}"), name(f"#sum of {value.value}", "float")
    most, adding = ops.arithmetic("-", entries.length, ONE), new_sum(f"#{value.value}")
    term = AddTerm(adding, constant(1.0), probability(entries.at(position), place))
    before: Block = [
        *cleared(adding),
        Loop(position, ZERO, most, [term], place),
        Assign(total, summing_to_one(value_of(adding, place), _SUM_TOLERANCE, place)),
    ]
    chance = ops.make(Op.DIVIDE, "float", probability(entry, place), total)
    reads = (entry.reads | most.reads) - {value.value}
    # The compensated sum has 3 roundings, and the division 1.
    return Draw(value, ZERO, most, chance, reads, place, before, roundings=4)


def _argument(key: str, law: str, expression: Expression, tree: Any) -> Node:
    node, place = expression.node(tree), expression.at(tree)
    if key == "p":
        return probability(node, place)
    if key in ("least", "most"):
        return ops.whole(node, place, f"`{key}`")
    counts = key == "max" or law == "binomial"
    node = ops.whole(node, place, f"`{key}`") if counts else ops.real(node, place)
    most = laws.MOST_VALUES if counts else _MOST_COUNT
    say = lambda value: f"`{key}` of {law} is {value}, outside [0, {most:,.0f}]"  # noqa: E731
    return ops.checked(node, ops.between(0, node, most), place, say, node)


def _arguments(expression: Expression) -> tuple[str, dict[str, Any]]:
    tree, place = expression.tree, expression.at(expression.tree)
    law = str(tree.children[0]) if getattr(tree, "data", None) == "call" else ""
    if law not in _PARAMETERS:
        advice = suggestion(law, _PARAMETERS) or f" The laws are {', '.join(_PARAMETERS)}."
        raise place.error(f"{repr(law) if law else 'this'} is not a law.{advice}", law)
    names: Sequence[str] = _PARAMETERS[law]
    given = {}
    for position, each in enumerate(tree.children[1:]):
        if getattr(each, "data", None) == "keyword":
            given[str(each.children[0])] = each.children[1]
        else:
            given[names[position] if position < len(names) else ""] = each
    if sorted(given) != sorted(names) or len(given) != len(tree.children) - 1:
        form = ", ".join("max=m" if each == "max" else each for each in names)
        raise place.error(f"write this law as `{law}({form})`.", law)
    return law, given
