"""The expressions of rule models, which read as Python's do."""

from collections.abc import Callable, Mapping
from functools import cache, reduce
from typing import Any

from lark import Lark, Token

from core.errors import suggestion
from core.language.ir import operations as ops
from core.language.ir.nodes import ZERO, Node, Op, arguments_first
from core.language.ir.places import Place
from core.language.rules.vectors import Term, Vector, choose, vector_of
from core.language.syntax import first_token, limited_depth, parse, parsed_number

_GRAMMAR = r"""
?test: either ("if" either "else" either)*
?either: both ("or" both)*
?both: negation ("and" negation)*
?negation: NOT negation | comparison
?comparison: sum (COMPARE sum)*
?sum: product (SIGN product)*
?product: signed (TIMES signed)*
?signed: SIGN signed | power
?power: indexed (POWER signed)?
?indexed: atom (BRACKET test "]")*
?atom: NUMBER | NAME | TEXT | "(" test ")" | call | list
call: NAME "(" (_argument ("," _argument)* ","?)? ")"
_argument: test | keyword
keyword: NAME "=" test
list: BRACKET (test ("," test)* ","?)? "]"
NOT: "not"
BRACKET: "["
COMPARE: /[<>]=?|[=!]=/
SIGN: /[-+]/
POWER.2: /\*\*|\^/
TIMES: /\/\/|[*\/%]/
NUMBER: /([0-9]+(_[0-9]+)*\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
NAME: /[^\W\d]\w*/
TEXT: /'[^']*'|"[^"]*"/
%ignore /\s+/
"""
KEYWORDS = ("if", "else", "or", "and", "not")
MOST_CHARACTERS = 20_000
_ARITIES = {"abs": 1, "floor": 1, "ceil": 1, "exp": 1, "log": 1, "sqrt": 1, "clip": 3}
_FUNCTIONS = ("min", "max", *_ARITIES)


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="test", parser="lalr", lexer="basic")


class Expression:
    """`resolve` gives what a name stands for. `texts` are all the model's listed values."""

    def __init__(
        self,
        text: str,
        place: Place,
        resolve: Callable[[str, Place], Term],
        texts: Mapping[str, int],
    ) -> None:
        self._place, self._resolve, self._texts = place._replace(text=text), resolve, texts
        if len(text) > MOST_CHARACTERS:
            limit = f"the limit is {MOST_CHARACTERS:,}. Use `let`, or a table"
            raise place.error(f"the expression has {len(text):,} characters, and {limit}.")
        self.tree = parse(_parser(), text, "test", self.at)

    def at(self, tree: Any) -> Place:
        token = first_token(tree)
        return self._place._replace(column=((token and token.start_pos) or 0) + 1)

    def term(self, tree: Any = None) -> Term:
        with limited_depth(self._place):
            return self._term(self.tree if tree is None else tree)

    def node(self, tree: Any) -> Node:
        if isinstance(term := self._term(tree), Vector):
            raise self.at(tree).error("this is a list. Take one of its entries, as in `table[i]`.")
        return term

    def _term(self, tree: Any) -> Term:
        if isinstance(tree, Token):
            return self._token(tree)
        parts, place = tree.children, self.at(tree)
        match tree.data:
            case "test":
                terms = [self._term(each) for each in parts[::2]]
                conditions = [self.node(each) for each in parts[1::2]]
                result = terms.pop()
                for condition, taken in zip(conditions[::-1], terms[::-1], strict=True):
                    result = choose(condition, taken, result, place)
                return result
            case "either":
                return reduce(lambda a, b: ops.choose(a, a, b, place), map(self.node, parts))
            case "both":
                return reduce(lambda a, b: ops.choose(a, b, a, place), map(self.node, parts))
            case "negation":
                return ops.negation(ops.truth(self.node(parts[1]), place))
            case "comparison":
                nodes = [self.node(each) for each in parts[::2]]
                return ops.every(map(self._compare, parts[1::2], nodes, nodes[1:]))
            case "signed":
                return ops.arithmetic(str(parts[0]), ZERO, self.node(parts[1]), place)
            case "indexed":
                return reduce(self._entry, parts[2::2], self._term(parts[0]))
            case "list":
                return vector_of([self._term(each) for each in parts[1:]], place)
            case "call":
                return self._call(str(parts[0]), parts[1:], place)
            case "keyword":
                raise place.error(f"only a law takes `{parts[0]}=`.", parts[0])
        node = self.node(parts[0])
        for sign, each in zip(parts[1::2], parts[2::2], strict=True):
            node = ops.arithmetic(sign.replace("^", "**"), node, self.node(each), self.at(sign))
        return node

    def _token(self, token: Token) -> Term:
        if token.type == "NUMBER":
            return parsed_number(token, self.at(token))
        if token.type == "NAME":
            return self._resolve(str(token), self.at(token))
        if (text := token[1:-1]) not in self._texts:
            advice = suggestion(text, self._texts)
            raise self.at(token).error(f"no variable lists the value {text!r}.{advice}", text)
        return Node(Op.CONSTANT, "text", value=self._texts[text])

    def _compare(self, sign: Token, a: Node, b: Node) -> Node:
        if a.type == b.type == "text" and not _texts_of(a) & _texts_of(b):
            texts = list(self._texts)
            sides = [sorted(texts[k] for k in _texts_of(each))[:8] for each in (a, b)]
            raise self.at(sign).error(f"these can never be equal: {sides[0]} and {sides[1]}.")
        return ops.compare(str(sign), a, b, self.at(sign))

    def _entry(self, table: Term, tree: Any) -> Term:
        place, index = self.at(tree), self.node(tree)
        if not isinstance(table, Vector):
            raise place.error("only a list can take an index.")
        if index.type == "text" and index.op is Op.LOOKUP:
            index = index.args[0]  # A variable with listed values counts as its position.
        return table.entry(ops.whole(index, place, "an index"), place)

    def _call(self, name: str, trees: list[Any], place: Place) -> Node:
        if name not in _FUNCTIONS:
            advice = suggestion(name, _FUNCTIONS) or f" There are {', '.join(_FUNCTIONS)}."
            raise place.error(f"there is no function {name!r}.{advice}", name)
        if name in ("min", "max") and len(trees) == 1:
            only = self._term(trees[0])
            args = only.numbers() if isinstance(only, Vector) else []
        else:
            args = [self.node(each) for each in trees]
        if len(args) != _ARITIES.get(name, len(args) or -1):
            wanted = _ARITIES.get(name, "2 or more")
            raise place.error(f"{name} takes {wanted} argument{'s' * (wanted != 1)}.", name)
        match name:
            case "min" | "max":
                pick = ops.least if name == "min" else ops.greatest
                return reduce(lambda a, b: pick(a, b, place), args)
            case "clip":
                return ops.least(ops.greatest(args[0], args[1], place), args[2], place)
            case "abs" | "floor" | "ceil":
                return {"abs": ops.absolute, "floor": ops.floor, "ceil": ops.ceiling}[name](
                    args[0], place
                )
        return ops.function(name, args[0], place)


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
