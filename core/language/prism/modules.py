"""The modules and reward structures of a PRISM model, with renaming carried out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lark import Token

from core.errors import first_names, suggestion
from core.language.ir import operations as ops
from core.language.ir.allowance import spend
from core.language.ir.checks import probability, rate_of, summing_to_one
from core.language.ir.nodes import ZERO, Node, Op, constant
from core.language.ir.places import Place
from core.language.prism.expressions import Expressions
from core.language.prism.scope import UNCHANGED, Renaming, Scope

_SUM_TOLERANCE = 1e-5
"""PRISM's own."""


@dataclass(frozen=True)
class Branch:
    weight: Node
    digits: dict[str, Node]
    """The new digit of each variable that it sets."""


@dataclass(frozen=True)
class Command:
    module: str
    label: str
    guard: Node
    branches: list[Branch]
    place: Place


@dataclass(frozen=True)
class Item:
    label: str | None
    """None for a state's reward, and "" for that of the commands without a label."""
    value: Node
    """0 where its guard is false."""


class Modules:
    def __init__(self, scope: Scope, declarations: Sequence[Any], continuous: bool) -> None:
        self._scope, self._continuous = scope, continuous
        self._owner: dict[str, str | None] = {}
        self.starts: dict[str, Node] = {}
        """The initial digit of each variable that says one."""
        written: dict[str, Any] = {}
        for tree in declarations:
            if tree.data == "shared":
                self._declare(tree.children[0], None, UNCHANGED)
            elif written.setdefault(str(name := tree.children[0]), tree) is not tree:
                raise scope.text.at(name).error(f"there are two modules {str(name)!r}.", name)
        bodies = {name: self._body(name, written) for name in written}
        for name, (parts, renaming) in bodies.items():
            for tree in [each for each in parts if each.data == "variable"]:
                self._declare(tree, name, renaming)
        self.commands = [
            self._command(tree, name, renaming)
            for name, (parts, renaming) in bodies.items()
            for tree in parts
            if tree.data == "command"
        ]
        self._labels = dict.fromkeys(each.label for each in self.commands if each.label)

    def rewards(self, trees: Sequence[Any]) -> dict[str, list[Item]]:
        """A structure without a name goes by its position, from 1."""
        found: dict[str, list[Item]] = {}
        for position, (tree,) in enumerate((each.children for each in trees), 1):
            title, *items = tree.children if tree.data == "title" else ['""', *tree.children]
            if (name := title[1:-1].lstrip("#") or str(position)) in found:
                raise self._scope.text.at(tree).error(f"there are two rewards {name!r}.", name)
            found[name] = list(map(self._item, items))
        return found

    def _item(self, tree: Any) -> Item:
        (action, guard, value), expressions = tree.children, self._scope.expressions()
        amount = expressions.node(value)
        amount = amount if amount.type == "int" else expressions.typed(value, "float")
        label = None if action is None else str(action.children[1] or "")
        if label and label not in self._labels:
            advice = suggestion(label, self._labels) or f" There are {first_names(self._labels)}."
            place = expressions.at(action.children[1])
            raise place.error(f"no command has the action {label!r}.{advice}", label)
        return Item(label, ops.choose(expressions.typed(guard, "bool"), amount, ZERO))

    def _body(self, name: str, written: dict[str, Any]) -> tuple[list[Any], Renaming]:
        tree, renaming, at = written[name], UNCHANGED, self._scope.text.at
        copies = 0
        while tree.data == "renamed":
            _, base, *names = tree.children
            if base not in written or copies > len(written):
                advice = suggestion(base, written.keys() - {name})
                raise at(base).error(f"there is no module {str(base)!r} to copy.{advice}", base)
            if twice := [old for old, count in Counter(names[::2]).items() if count > 1]:
                raise at(twice[0]).error(f"{str(twice[0])!r} is renamed twice.", twice[0])
            changes = dict(zip(map(str, names[::2]), map(str, names[1::2]), strict=True))
            renaming = renaming.after(Renaming(changes))
            tree, copies = written[base], copies + 1
        spend(len(tree.children))
        return tree.children[1:], renaming

    def _declare(self, tree: Any, module: str | None, renaming: Renaming) -> None:
        variable, start = self._scope.declare(tree, renaming)
        self._owner[variable.name] = module
        if start is not None:
            self.starts[variable.name] = constant(ops.fixed(start, self._scope.text.at(tree)))

    def _command(self, tree: Any, module: str, renaming: Renaming) -> Command:
        (action, guard, *parts), expressions = tree.children, self._scope.expressions(renaming)
        label, place = renaming.of(str(action.children[1] or "")), expressions.at(tree)
        weights, updates = [constant(1.0)], parts
        if getattr(parts[0], "data", None) == "branch":
            check = rate_of if self._continuous else probability
            trees, updates = map(list, zip(*(each.children for each in parts), strict=True))
            weights = [check(expressions.typed(t, "float"), expressions.at(t)) for t in trees]
        if not self._continuous:
            total = summing_to_one(ops.total(weights), _SUM_TOLERANCE, place)
            weights = [ops.make(Op.DIVIDE, "float", each, total) for each in weights]
        digits = [self._update(each, module, label, renaming, expressions) for each in updates]
        branches = list(map(Branch, weights, digits))
        return Command(module, label, expressions.typed(guard, "bool"), branches, place)

    def _update(
        self, tree: Any, module: str, label: str, renaming: Renaming, expressions: Expressions
    ) -> dict[str, Node]:
        if isinstance(tree, Token) and tree.type == "TRUE":
            return {}
        if getattr(tree, "data", None) != "update":
            raise expressions.at(tree).error("an update is `true`, or such as `(x'=1) & (y'=2)`.")
        digits: dict[str, Node] = {}
        for token, value in (each.children for each in tree.children):
            name, place = renaming.of(token[:-1].strip()), expressions.at(token)
            if name not in self._owner:
                raise place.error(
                    f"there is no variable {name!r}.{suggestion(name, self._owner)}", name
                )
            if name in digits:
                raise place.error(f"this update sets {name} twice.", name)
            if self._owner[name] is None and label:
                raise place.error(f"a command with a label may not set the global {name}.", name)
            if self._owner[name] not in (None, module):
                owner = self._owner[name]
                raise place.error(
                    f"module {module} may not set {name}, which belongs to {owner}.", name
                )
            digits[name] = self._scope.digit(self._scope.variables[name], expressions, value)
        return digits
