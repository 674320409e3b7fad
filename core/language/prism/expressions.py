"""PRISM's expressions, with its types: a truth value is never a number, and `/` is always real."""

from collections.abc import Callable
from functools import reduce
from typing import Any

from lark import Token

from core.errors import suggestion
from core.language.ir import operations as ops
from core.language.ir.allowance import spend
from core.language.ir.nodes import FALSE, TRUE, ZERO, Node, constant
from core.language.ir.places import Place
from core.language.prism.grammar import Text
from core.language.syntax import parsed_number

Resolve = Callable[[str, Place], Node]
"""What a name stands for. A label comes with its quotes."""

_ARITIES = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2, "min": 0, "max": 0}
_WORDS = {"bool": "a truth value", "int": "an int", "float": "a double"}
_EXACT = 2**53


class Expressions:
    def __init__(self, text: Text, resolve: Resolve, rename: Callable[[str], str] = str) -> None:
        """`rename` gives a function's name in the copy of a module that is being read."""
        self.at, self._resolve, self._rename = text.at, resolve, rename

    def typed(self, tree: Any, kind: str) -> Node:
        """An int will do for a float."""
        return converted(self.node(tree), kind, self.at(tree))

    def node(self, tree: Any) -> Node:
        spend(1)
        if isinstance(tree, Token):
            if tree.type in ("TRUE", "FALSE"):
                return TRUE if tree.type == "TRUE" else FALSE
            find = parsed_number if tree.type == "NUMBER" else self._resolve
            return find(str(tree), self.at(tree))
        parts, place = tree.children, self.at(tree)
        match tree.data:
            case "expression":
                result = self.node(parts[-1])
                for condition, taken in zip(parts[-3::-2], parts[-2::-2], strict=True):
                    own = self._like(result, taken)
                    result = ops.choose(self.typed(condition, "bool"), own, result)
                return result
            case "implication" | "equivalence" | "either" | "both":
                return _logic(tree.data, [self.typed(each, "bool") for each in parts])
            case "negation":
                return ops.negation(self.typed(parts[1], "bool"))
            case "signed":
                return ops.arithmetic("-", ZERO, self._number(parts[1]), place)
            case "power":
                # PRISM groups a chain of powers from the right: 2^3^2 is 2^9.
                result = self._number(parts[-1])
                for base, sign in zip(parts[-3::-2], parts[-2::-2], strict=True):
                    result = _power(self._number(base), result, self.at(sign))
                return result
            case "call":
                return self._call(parts, place)
        left = self.node(parts[0])
        for sign, each in zip(parts[1::2], parts[2::2], strict=True):
            if tree.data == "equality":
                left = ops.compare("==" if sign == "=" else "!=", left, self._like(left, each))
                continue
            left, right = _numeric(left, place), self._number(each)
            combine = ops.compare if tree.data == "relation" else ops.arithmetic
            left = combine(str(sign), left, right, self.at(sign))
        return left

    def _number(self, tree: Any) -> Node:
        return _numeric(self.node(tree), self.at(tree))

    def _like(self, other: Node, tree: Any) -> Node:
        return self.typed(tree, "bool") if other.type == "bool" else self._number(tree)

    def _call(self, parts: list[Any], place: Place) -> Node:
        name, *trees = parts[1:] if parts[0] == "func" and isinstance(parts[1], Token) else parts
        name = self._rename(name)
        if name not in _ARITIES:
            advice = suggestion(name, _ARITIES)
            raise place.error(f"there is no function {str(name)!r}.{advice}", name)
        if len(trees) != (_ARITIES[name] or max(1, len(trees))):
            count = _ARITIES[name] or "2 or more"
            raise place.error(f"{name} takes {count} argument{'s' * (count != 1)}.", name)
        args = [self.typed(each, "int") if name == "mod" else self._number(each) for each in trees]
        match name:
            case "min" | "max":
                return reduce(ops.least if name == "min" else ops.greatest, args)
            case "floor" | "ceil":
                return (ops.floor if name == "floor" else ops.ceiling)(args[0], place)
            case "round":
                below = ops.floor(args[0], place)
                up = ops.compare(">=", ops.arithmetic("-", args[0], below), constant(0.5))
                return ops.total([below, up], place)
            case "pow":
                return _power(args[0], args[1], place)
            case "log":
                top, bottom = (ops.function("log", each, place) for each in args)
                return ops.arithmetic("/", top, bottom, place)
        say = lambda divisor: f"mod needs a positive divisor, not {divisor}"  # noqa: E731
        rest = ops.arithmetic("%", args[0], args[1], place)
        return ops.checked(rest, ops.compare(">", args[1], ZERO), place, say, args[1])


def converted(node: Node, kind: str, place: Place) -> Node:
    if (node.type, kind) == ("int", "float"):
        return ops.real(node)
    if node.type != kind:
        wanted = "a number" if kind == "float" else _WORDS[kind]
        raise place.error(f"type error: this must be {wanted}, and it is {_WORDS[node.type]}.")
    return node


def _numeric(node: Node, place: Place) -> Node:
    return node if node.type == "int" else converted(node, "float", place)


def _logic(kind: str, nodes: list[Node]) -> Node:
    if kind == "implication":
        return ops.disjunction([*map(ops.negation, nodes[:-1]), nodes[-1]])
    if kind == "equivalence":
        return reduce(lambda a, b: ops.compare("==", a, b), nodes)
    return ops.disjunction(nodes) if kind == "either" else ops.conjunction(nodes)


def _power(base: Node, exponent: Node, place: Place) -> Node:
    power = ops.arithmetic("**", base, exponent, place)
    if power.type == "int" or "float" in (base.type, exponent.type):
        return power
    exact = ops.between(-_EXACT, power, _EXACT)
    whole = ops.checked(ops.floor(power, place), exact, place, lambda: "overflow in pow")
    say = lambda found: f"pow of two ints needs an exponent of 0 or more, not {found}"  # noqa: E731
    return ops.checked(whole, ops.compare(">=", exponent, ZERO), place, say, exponent)
