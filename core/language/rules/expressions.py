"""Turn the text of an expression into the term that it stands for."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, Protocol

from lark import Token

from core.errors import suggestion
from core.language.ir import operations as ops
from core.language.ir.allowance import spend
from core.language.ir.nodes import FALSE, TRUE, ZERO, Node, Op, arguments_first
from core.language.ir.places import Place
from core.language.rules import functions
from core.language.rules.draws import LAWS, law_call, not_a_law
from core.language.rules.grammar import parser
from core.language.rules.terms import (
    LawCall,
    Term,
    Vector,
    choose,
    entries_of,
    guarded_entries,
    node_of,
    selected,
    vector_of,
)
from core.language.syntax import first_token, limited_depth, parse, parsed_number

MOST_CHARACTERS = 20_000

Locals = Mapping[str, Term]
"""The names that a `for` has set. They hide the model's own."""


class Names(Protocol):
    """What an expression needs of the model's scope."""

    texts: dict[str, int]

    def resolve(self, key: str, place: Place) -> Term: ...
    def after(self, value: Node, place: Place) -> Node: ...
    def note_index(self, index: Node) -> None: ...


class Expression:
    """It is parsed once, and may then be read with several sets of local names."""

    def __init__(
        self, text: str, place: Place, names: Names, start: str = "test", of_laws: bool = False
    ) -> None:
        self._place, self._names, self._of_laws = place._replace(text=text), names, of_laws
        if len(text) > MOST_CHARACTERS:
            limit = f"the limit is {MOST_CHARACTERS:,}. Use `let`, or a table"
            raise place.error(f"the expression has {len(text):,} characters, and {limit}.")
        self._tree = parse(parser(), text, start, self._at)

    @property
    def called(self) -> str | None:
        """The function's name, if the whole expression is one call."""
        return str(self._tree.children[0]) if _kind(self._tree) == "call" else None

    def term(self, local: Locals) -> Term:
        with limited_depth(self._place):
            return self._term(self._tree, local)

    def turns(self) -> list[Locals]:
        """For the text of an event's `for`: the local names of each member of the family."""
        with limited_depth(self._place):
            turns = list(self._turns(self._tree.children, {}, TRUE))
        if not all(belongs.is_constant for belongs, _ in turns):
            raise self._place.error("the constants alone must decide which events there are.")
        return [local for _, local in turns]

    def _at(self, tree: Any) -> Place:
        token = first_token(tree)
        return self._place._replace(column=((token and token.start_pos) or 0) + 1)

    def _node(self, tree: Any, local: Locals) -> Node:
        term = self._term(tree, local)
        return term if isinstance(term, Node) else node_of(term, self._at(tree))

    def _term(self, tree: Any, local: Locals) -> Term:
        spend(1)
        if isinstance(tree, Token):
            return self._token(tree, local)
        parts, place = tree.children, self._at(tree)
        match tree.data:
            case "test":
                *branches, result = (self._term(each, local) for each in parts[::2])
                conditions = [self._node(each, local) for each in parts[1::2]]
                for condition, taken in zip(conditions[::-1], branches[::-1], strict=True):
                    result = choose(condition, taken, result, place)
                return result
            case "either":
                nodes = [self._node(each, local) for each in parts]
                return reduce(lambda a, b: ops.choose(a, a, b, place), nodes)
            case "both":
                nodes = [self._node(each, local) for each in parts]
                return reduce(lambda a, b: ops.choose(a, b, a, place), nodes)
            case "negation":
                return ops.negation(ops.truth(self._node(parts[1], local), place))
            case "comparison":
                nodes = [self._node(each, local) for each in parts[::2]]
                return ops.every(map(self._compare, parts[1::2], nodes, nodes[1:]))
            case "membership":
                return self._membership(parts, local)
            case "signed":
                return ops.arithmetic(str(parts[0]), ZERO, self._node(parts[1], local), place)
            case "indexed":
                term = self._term(parts[0], local)
                for subscript in parts[2::2]:
                    term = self._subscripted(term, subscript, local)
                return term
            case "list":
                return vector_of(self._terms(parts[1:], local), place)
            case "tuple":
                return vector_of(self._terms(parts, local), place)
            case "built_list":
                return self._term(parts[1], local)
            case "comprehension":
                turns = self._turns(parts[2].children, local, TRUE)
                return selected([(belongs, self._term(parts[0], v)) for belongs, v in turns], place)
            case "call":
                return self._call(str(parts[0]), parts[1:], local, place)
            case "keyword":
                raise place.error(f"only a law takes `{parts[0]}=`.", parts[0])
        term = self._term(parts[0], local)
        for sign, each in zip(parts[1::2], parts[2::2], strict=True):
            term = _arithmetic(str(sign), term, self._term(each, local), self._at(sign))
        return term

    def _terms(self, trees: Sequence[Any], local: Locals) -> list[Term]:
        """The entries of a list or the arguments of a call, where `*a` stands for all of a's."""
        terms: list[Term] = []
        for tree in trees:
            if _kind(tree) != "spread":
                terms.append(self._term(tree, local))
            elif tree.children[0] == "*":
                terms += entries_of(self._term(tree.children[1], local), self._at(tree))
            else:
                sign = str(tree.children[0])
                raise self._at(tree).error(f"syntax error: {sign!r} stands where it cannot.", sign)
        return terms

    def _token(self, token: Token, local: Locals) -> Term:
        if token.type == "NUMBER":
            return parsed_number(token, self._at(token))
        if token.type != "TEXT":
            return local.get(token) or self._names.resolve(str(token), self._at(token))
        text, texts = token[1:-1], self._names.texts
        if text not in texts:
            advice = suggestion(text, texts)
            raise self._at(token).error(f"no variable lists the value {text!r}.{advice}", text)
        return Node(Op.CONSTANT, "text", value=texts[text])

    def _compare(self, sign: Token, a: Node, b: Node) -> Node:
        are_texts = a.type == b.type == "text"
        # Two constants may well differ, as in `mode == each for each in ['idle', 'busy']`.
        if are_texts and (a.reads or b.reads) and not _texts_of(a) & _texts_of(b):
            texts = list(self._names.texts)
            sides = [sorted(texts[k] for k in _texts_of(each))[:8] for each in (a, b)]
            raise self._at(sign).error(f"these can never be equal: {sides[0]} and {sides[1]}.")
        return ops.compare(str(sign), a, b, self._at(sign))

    def _membership(self, parts: Sequence[Any], local: Locals) -> Node:
        sought, negated, sign, collection = parts
        value, equals = self._node(sought, local), sign.update(value="==")
        place = self._at(collection)
        is_among = ops.some(
            ops.choose(belongs, self._compare(equals, value, node_of(entry, place)), FALSE)
            for belongs, entry in guarded_entries(self._term(collection, local), place)
        )
        return ops.negation(is_among) if negated else is_among

    def _subscripted(self, table: Term, tree: Any, local: Locals) -> Term:
        place = self._at(tree)
        if isinstance(table, Node | LawCall):
            raise place.error("only a list can take an index.")
        if _kind(tree) == "slice":
            start, _, stop, step = tree.children
            ends = [
                functions.whole_constant(self._term(each, local), place, "a slice")
                if each
                else None
                for each in (start, stop, step)
            ]
            if ends[2] == 0:
                raise place.error("the step of a slice cannot be 0.", 0)
            return vector_of(entries_of(table, place)[slice(*ends)], place)
        index = self._node(tree, local)
        if index.type == "text" and index.op is Op.LOOKUP:
            index = index.args[0]  # A variable with listed values counts as its position.
        self._names.note_index(index)
        vector = table if isinstance(table, Vector) else vector_of(entries_of(table, place), place)
        return vector.entry(ops.whole(index, place, "an index"), place)

    def _turns(
        self, clauses: Sequence[Any], local: Locals, belongs: Node
    ) -> Iterator[tuple[Node, Locals]]:
        """Each turn of a comprehension's loops, with the condition on which it counts."""
        if belongs.is_constant and not belongs.value:
            return
        if not clauses:
            yield belongs, local
            return
        clause, place = clauses[0], self._at(clauses[0])
        if clause.data == "filter":
            passes = ops.truth(self._node(clause.children[0], local), place)
            yield from self._turns(clauses[1:], local, ops.every([belongs, passes]))
            return
        names, _, source = clause.children
        for is_there, entry in guarded_entries(self._term(source, local), self._at(source)):
            values = entries_of(entry, place) if len(names.children) > 1 else [entry]
            if len(values) != len(names.children):
                text = f"{len(values)} values cannot go to {len(names.children)} names."
                raise place.error(text, len(values))
            inner = {**local, **dict(zip(map(str, names.children), values, strict=True))}
            yield from self._turns(clauses[1:], inner, ops.every([belongs, is_there]))

    def _call(self, name: str, trees: Sequence[Any], local: Locals, place: Place) -> Term:
        if name in LAWS and self._of_laws:
            return law_call(name, [self._argument(each, local) for each in trees], place)
        if name in functions.FUNCTIONS:
            return functions.call(name, self._terms(trees, local), place)
        if name == "after" and len(trees) == 1:
            return self._names.after(self._node(trees[0], local), place)
        if name == "after":
            raise place.error("after takes 1 argument.", name)
        if name in LAWS:
            raise place.error(f"the law {name!r} belongs under `random`.", name)
        known = [*functions.FUNCTIONS, "after"]
        if self._of_laws and not suggestion(name, known):
            raise not_a_law(name, place)
        advice = suggestion(name, known) or f" There are {', '.join(known)}."
        raise place.error(f"there is no function {name!r}.{advice}", name)

    def _argument(self, tree: Any, local: Locals) -> tuple[str | None, Term, Place]:
        keyword, value = tree.children if _kind(tree) == "keyword" else (None, tree)
        if _kind(value) == "spread":
            raise self._at(value).error("a law takes its arguments one by one.")
        return keyword and str(keyword), self._term(value, local), self._at(value)


def _kind(tree: Any) -> str | None:
    return getattr(tree, "data", None)


def _arithmetic(sign: str, a: Term, b: Term, place: Place) -> Term:
    """As in Python, `+` joins two lists, and `*` repeats one."""
    if sign == "+" and isinstance(a, Vector) and isinstance(b, Vector):
        return vector_of(entries_of(a, place) + entries_of(b, place), place)
    if sign == "*" and isinstance(a, Vector) != isinstance(b, Vector):
        vector, times = (a, b) if isinstance(a, Vector) else (b, a)
        entries = entries_of(vector, place)
        count = max(0, functions.whole_constant(times, place, "the number of repeats"))
        spend(count * len(entries))
        return vector_of(entries * count, place)
    return ops.arithmetic(sign.replace("^", "**"), node_of(a, place), node_of(b, place), place)


def _texts_of(root: Node) -> set[int]:
    """The listed values that an expression can have."""
    texts, seen = set[int](), set[Node]()
    for node in arguments_first(root, seen, only=lambda each: each.type == "text"):
        seen.add(node)
        if node.op is Op.CONSTANT:
            texts.add(node.value)
        elif node.op is Op.LOOKUP:
            texts.update(node.value.values)
    return texts
