"""The laws of random variables. Each becomes a `Draw`: its values, and the chance of each."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from core.errors import InputError, suggestion
from core.language.ir import laws
from core.language.ir import operations as ops
from core.language.ir.allowance import spend
from core.language.ir.checks import probability, summing_to_one
from core.language.ir.intervals import Interval, interval_of
from core.language.ir.law_tables import HEADER, Law
from core.language.ir.nodes import ONE, ZERO, Node, Op, arguments_first, constant, name
from core.language.ir.places import Place
from core.language.ir.statements import AddTerm, Assign, Block, Check, Loop, Tabulate, When
from core.language.ir.sums import cleared, new_sum, value_of
from core.language.rules.terms import LawCall, Term, Vector, entries_of, node_of

LAWS = {
    "bernoulli": ("p",),
    "binomial": ("n", "p"),
    "uniform": ("least", "most"),
    "poisson": ("mean", "max"),
    "geometric": ("p", "max"),
    "negative_binomial": ("n", "p", "max"),
    "table": ("probabilities",),
    "empirical": ("values",),
    "normal": ("mean", "sd", "min", "max"),
    "gamma": ("mean", "sd", "max"),
    "lognormal": ("mean", "sd", "max"),
    "multinomial": ("n", "chances"),
}
"""The parameters of each law."""

_LARGEST_PARAMETER = 1e6
_LARGEST_END = 10**15
_LARGEST_ODDS = 1e200
"""Beyond this, the products in `counting_laws.fill` could overflow."""
_SUM_TOLERANCE = 1e-6
_VALUES_FOR_AN_OPERATION = 4
"""Tabulating this many values of a law takes about as long as making one node."""
_CERTAIN, _NOTHING = constant(1.0), constant(0.0)

Ranges = dict[str, Interval]
"""The least and the greatest number that each name can stand for."""


@dataclass(frozen=True)
class Draw:
    """A loop in which `counter` runs from `least` to `most`, and each turn has its `chance`."""

    value: Node
    least: Node
    most: Node
    chance: Node
    reads: frozenset[str]
    place: Place
    roundings: int
    """How many roundings `chance` has."""
    before: Block = ()
    """What must run before the loop."""
    outcome: Node | None = None
    """The variable's value in a turn, where that is not the count of the turns itself."""
    chances: Sequence[float] | None = None
    """The chance of each turn, if that is the same in every state."""
    inverse: Callable[[Node], Node] | None = None
    """The turn for a uniform random number, where a formula gives it."""
    table: Tabulate | None = None
    """What writes the chances to scratch memory, if they depend on the state."""
    scratch: int = 0
    """The number of words that this takes."""
    rarest: float = 1.0
    """The least chance that the user has written, as opposed to one in the tail of a law."""

    @property
    def name(self) -> str:
        return str(self.value.value)

    @property
    def counter(self) -> Node:
        return self.value if self.outcome is None else _counter_of(self.name)

    @property
    def count(self) -> int | None:
        """The number of its values, if that is the same in every state."""
        known = self.least.is_constant and self.most.is_constant
        return self.most.value - self.least.value + 1 if known else None

    def preparation(self, start: Node) -> Block:
        """The statements before the loop. Its table goes to the word `start` of scratch memory."""
        if self.table is None:
            return self.before
        return [*self.before, Assign(self.table.start, start), self.table]

    def naming(self) -> Block:
        """The statements that give the variable its value, once the counter has one."""
        return [] if self.outcome is None else [Assign(self.value, self.outcome)]

    def loop(self, body: Block, start: int) -> Block:
        turn = [*self.naming(), When(ops.compare(">", self.chance, ZERO), body)]
        loop = Loop(self.counter, self.least, self.most, turn, self.place)
        return [*self.preparation(constant(start)), loop]


def not_a_law(given: str | None, place: Place) -> InputError:
    advice = suggestion(given or "", LAWS)
    subject = "this" if given is None else repr(given)
    return place.error(f"{subject} is not a law.{advice} The laws are {', '.join(LAWS)}.", given)


def law_call(law: str, given: Sequence[tuple[str | None, Term, Place]], place: Place) -> LawCall:
    """Match the arguments, each with its keyword if it has one, to the law's parameters."""
    names = LAWS[law]
    arguments = {
        keyword or (names[position] if position < len(names) else ""): (term, where)
        for position, (keyword, term, where) in enumerate(given)
    }
    if sorted(arguments) != sorted(names) or len(arguments) != len(given):
        ends = {"min": "min=a", "max": "max=b" if "sd" in names else "max=m"}
        form = ", ".join(ends.get(each, each) for each in names)
        raise place.error(f"write this law as `{law}({form})`.", law)
    return LawCall(law, arguments, place)


def number_of_counts(call: LawCall) -> int:
    """The length of the array that a multinomial law gives."""
    return len(entries_of(*call.arguments["chances"]))


def draws_of(names: Sequence[str], call: LawCall, ranges: Ranges) -> list[Draw]:
    """One draw for each name. Only a multinomial law has several. Adds their own `ranges`."""
    if call.name == "multinomial":
        return _multinomial(names, call, ranges)
    draw = _single(name(names[0]), call, ranges)
    ranges[draw.counter.value] = _span(draw.least, ranges)[0], _span(draw.most, ranges)[1]
    ranges[draw.name] = _span(draw.outcome or draw.value, ranges)
    return [draw]


def _single(value: Node, call: LawCall, ranges: Ranges) -> Draw:
    place = call.place
    match call.name:
        case "bernoulli":
            return _bernoulli(value, _chance(call), place)
        case "uniform":
            return _uniform(value, _whole(call, "least"), _whole(call, "most"), place)
        case "table":
            return _table(value, call.arguments["probabilities"][0], place)
        case "empirical":
            return _empirical(value, call.arguments["values"][0], place)
        case "binomial":
            trials = _count(call, "n")
            return _tabulated(value, Law.BINOMIAL, trials, _chance(call), trials, place, ranges)
        case "poisson":
            law, first, second = Law.POISSON, _positive(call, "mean"), _NOTHING
        case "geometric":
            law, first, second = Law.NEGATIVE_BINOMIAL, ONE, _chance(call)
        case "negative_binomial":
            law, first, second = Law.NEGATIVE_BINOMIAL, _positive(call, "n"), _chance(call)
        case "normal":
            return _normal(value, call, ranges)
        case _:
            law, first, second = Law[call.name.upper()], _positive(call, "mean"), _spread(call)
    return _tabulated(value, law, first, second, _count(call, "max"), place, ranges)


def _bernoulli(value: Node, success: Node, place: Place) -> Draw:
    failure = ops.arithmetic("-", ONE, success)
    return Draw(
        value, ZERO, ONE, ops.choose(value, success, failure), success.reads, place, roundings=2,
        before=[Check(success)], inverse=lambda u: ops.number(ops.compare(">=", u, failure)),
        rarest=_rarest([success, failure]),
    )  # fmt: skip


def _uniform(value: Node, least: Node, most: Node, place: Place) -> Draw:
    def say(low: int, high: int) -> str:
        return f"uniform({low}, {high}) has no values"

    def inverse(uniform: Node) -> Node:
        offset = ops.floor(ops.arithmetic("*", uniform, count, place), place)
        return ops.least(ops.arithmetic("+", least, offset, place), most)

    most = ops.checked(most, ops.compare("<=", least, most), place, say, least, most)
    count = ops.total([ops.arithmetic("-", most, least, place), ONE], place)
    chance = ops.arithmetic("/", ONE, count)
    return Draw(value, least, most, chance, count.reads, place, roundings=2, inverse=inverse)


def _table(value: Node, entries: Term, place: Place) -> Draw:
    entry = entries.at(value) if isinstance(entries, Vector) and entries.longest else None
    if not (isinstance(entries, Vector) and isinstance(entry, Node)):
        raise place.error("table takes a list of probabilities, as in `table([0.6, 0.4])`.")
    position, total = name(f"#{value.value}"), name(f"#sum of {value.value}", "float")
    most, adding = ops.arithmetic("-", entries.length, ONE), new_sum(f"#{value.value}")
    term = AddTerm(adding, _CERTAIN, probability(node_of(entries.at(position), place), place))
    before: Block = [
        *cleared(adding),
        Loop(position, ZERO, most, [term], place),
        Assign(total, summing_to_one(value_of(adding, place), _SUM_TOLERANCE, place)),
    ]
    chance = ops.make(Op.DIVIDE, "float", probability(entry, place), total)
    reads = (entry.reads | most.reads) - {value.value}
    fixed = entries.fixed or [-1.0]
    is_valid = min(fixed) >= 0 and max(fixed) <= 1 and abs(math.fsum(fixed) - 1) < _SUM_TOLERANCE
    # The compensated sum has 3 roundings, and the division 1.
    return Draw(
        value, ZERO, most, chance, reads, place, 4, before, chances=fixed if is_valid else None,
        rarest=_rarest([entry]),
    )  # fmt: skip


def _empirical(value: Node, values: Term, place: Place) -> Draw:
    counter, subject = _counter_of(value.value), "a value of `empirical`"
    if not (isinstance(values, Vector) and values.longest):
        raise place.error("empirical takes a list of whole numbers, as in `empirical([3, 0, 5])`.")
    if values.fixed is None:
        by_position = _uniform(counter, ZERO, ops.arithmetic("-", values.length, ONE), place)
        outcome = ops.whole(node_of(values.at(counter), place), place, subject)
        reads = (by_position.reads | outcome.reads) - {counter.value}
        return replace(by_position, value=value, outcome=outcome, reads=reads)
    counts = Counter(values.fixed)
    numbers = [
        int(ops.fixed(ops.whole(constant(v), place, subject), place)) for v in sorted(counts)
    ]
    chances = [counts[each] / len(values.fixed) for each in numbers]
    return Draw(
        value, ZERO, constant(len(numbers) - 1), ops.lookup(ops.table(chances), counter),
        frozenset(), place, roundings=1, outcome=ops.lookup(ops.table(numbers), counter),
        chances=chances,
    )  # fmt: skip


def _normal(value: Node, call: LawCall, ranges: Ranges) -> Draw:
    """It is tabulated as the distance from `min`."""
    place, (term, where) = call.place, call.arguments["mean"]
    least = _within(_whole(call, "min"), -_LARGEST_END, _LARGEST_END, call, "min")
    width = ops.arithmetic("-", _whole(call, "max"), least, place)
    width = _within(width, 0, laws.MOST_VALUES, call, "max", "`max` less `min`")
    mean = ops.arithmetic("-", ops.real(node_of(term, where), where), least, where)
    counter = _counter_of(value.value)
    draw = _tabulated(counter, Law.NORMAL, mean, _positive(call, "sd"), width, place, ranges)
    return replace(draw, value=value, outcome=ops.arithmetic("+", least, counter, place))


def _multinomial(names: Sequence[str], call: LawCall, ranges: Ranges) -> list[Draw]:
    """Each count is binomial among the trials that are left, and the last takes all of those."""
    place, trials = call.place, _count(call, "n")
    chances = [
        probability(node_of(v, place), place) for v in entries_of(*call.arguments["chances"])
    ]
    later: list[Node] = [_NOTHING]
    for chance in reversed(chances):
        later.insert(0, ops.arithmetic("+", chance, later[0], place))
    total = summing_to_one(later.pop(0), _SUM_TOLERANCE, place)
    most_trials = int(min(max(_span(trials, ranges)[1], 0), laws.MOST_VALUES))
    draws, left = list[Draw](), trials
    for key, chance, rest in zip(names, chances, later, strict=True):
        value, takes_all = name(key), ops.compare("==", rest, _NOTHING)
        ranges[key] = 0, most_trials
        odds = ops.choose(takes_all, _NOTHING, ops.make(Op.DIVIDE, "float", chance, rest))
        odds = ops.checked(
            odds, ops.compare("<=", odds, constant(_LARGEST_ODDS)), place,
            lambda: "a chance of this law is too small beside another",
        )  # fmt: skip
        draw = _tabulated(value, Law.BINOMIAL_BY_ODDS, left, odds, left, place, ranges)
        # The odds have a rounding for each chance, and a probability has them to the power n.
        roundings = draw.roundings + 2 * most_trials * len(chances)
        if not takes_all.is_constant or takes_all.value:
            least, chance = ops.choose(takes_all, left, ZERO), draw.chance
            draw = replace(draw, least=least, chance=ops.choose(takes_all, _CERTAIN, chance))
            draw = replace(draw, chances=None)
        reads = draw.reads | total.reads
        draws.append(replace(draw, reads=reads, roundings=roundings, before=[Check(total)]))
        left = ops.arithmetic("-", left, value, place)
    return draws


def _tabulated(
    value: Node, law: Law, first: Node, second: Node, most: Node, place: Place, ranges: Ranges
) -> Draw:
    """A law on 0 to `most` whose chances `laws.py` works out from two parameters."""
    first, reads = ops.real(first), first.reads | second.reads | most.reads
    if first.is_constant and second.is_constant and most.is_constant:
        spend(most.value // _VALUES_FOR_AN_OPERATION)
        if (chances := laws.tabulated(law, first.value, second.value, most.value)) is not None:
            chance = ops.lookup(ops.table(chances), value)
            return Draw(value, ZERO, most, chance, reads, place, laws.ROUNDINGS, chances=chances)
    table = Tabulate(name(f"#table of {value.value}"), law, first, second, most, place)
    chance = ops.load("float", ops.affine(HEADER, (1, table.start), (1, value)))
    room = HEADER + 1 + int(min(max(_span(most, ranges)[1], 0), laws.MOST_VALUES))
    return Draw(value, ZERO, most, chance, reads, place, laws.ROUNDINGS, table=table, scratch=room)


def _rarest(chances: Sequence[Node]) -> float:
    """The least positive constant that these may be, or be a multiple of."""
    found, seen = [1.0], set[Node]()
    for root in chances:
        for node in arguments_first(root, seen, only=lambda each: each.type == "float"):
            seen.add(node)
            found += [node.value] if node.is_constant else []
            found += node.value.values if node.op is Op.LOOKUP else ()
    return float(min(each for each in found if each > 0))


def _counter_of(variable: str) -> Node:
    """The wording of a fault knows from the @ that this counts the turns of a draw."""
    return name(f"@{variable}")


def _span(node: Node, ranges: Mapping[str, Interval]) -> tuple[float, float]:
    known = {key: ranges.get(key, (-math.inf, math.inf)) for key in node.reads}
    low, high = interval_of(node, known)
    return float(low), float(high)


def _chance(call: LawCall) -> Node:
    term, place = call.arguments["p"]
    return probability(node_of(term, place), place)


def _whole(call: LawCall, key: str) -> Node:
    term, place = call.arguments[key]
    return ops.whole(node_of(term, place), place, f"`{key}`")


def _count(call: LawCall, key: str) -> Node:
    return _within(_whole(call, key), 0, laws.MOST_VALUES, call, key)


def _positive(call: LawCall, key: str) -> Node:
    term, place = call.arguments[key]
    return _within(ops.real(node_of(term, place), place), 0, _LARGEST_PARAMETER, call, key)


def _spread(call: LawCall) -> Node:
    """The standard deviation of a law that is never negative."""

    def say(found: float) -> str:
        return f"{call.name} with a mean of 0 cannot have the `sd` {found}"

    mean, spread = _positive(call, "mean"), _positive(call, "sd")
    is_possible = ops.some([ops.truth(mean), ops.negation(ops.truth(spread))])
    return ops.checked(spread, is_possible, call.arguments["sd"][1], say, spread)


def _within(
    node: Node, least: float, most: float, call: LawCall, key: str, subject: str | None = None
) -> Node:
    def say(value: float) -> str:
        return (
            f"{subject or f'`{key}`'} of {call.name} is {value}, outside [{least:,}, {most:,.0f}]"
        )

    return ops.checked(node, ops.between(least, node, most), call.arguments[key][1], say, node)
