"""The names of a PRISM model: constants, formulas, variables and labels."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from core.errors import Fault, InputError, TooLargeError, first_names, suggestion
from core.language.ir import operations as ops
from core.language.ir.allowance import spend
from core.language.ir.nodes import Node, Value, constant
from core.language.ir.places import Place
from core.language.ir.variables import Variable
from core.language.prism.expressions import Expressions, converted
from core.language.prism.grammar import Text


class Renaming:
    """The changes of name that make a module from the one that was written out."""

    def __init__(self, changes: Mapping[str, str]) -> None:
        self._changes = changes

    def of(self, name: str) -> str:
        return self._changes.get(name, name)

    def after(self, earlier: "Renaming") -> "Renaming":
        """The renaming for a copy of a copy."""
        spend(len(self._changes) + len(earlier._changes))
        return Renaming({**self._changes, **{k: self.of(v) for k, v in earlier._changes.items()}})


UNCHANGED = Renaming({})

_TYPES = {"int": "int", "bool": "bool", "double": "float", "rate": "float", "prob": "float"}
_UNRANGED = 2**31
_LARGEST_END = 2**53


class Scope:
    def __init__(self, text: Text, given: Mapping[str, Any]) -> None:
        self.text, self._given = text, given
        self.variables: dict[str, Variable] = {}
        self.unranged: set[str] = set()
        self.labels: dict[str, Node] = {}
        self._definitions: dict[str, Any] = {}
        self._nodes: dict[tuple[str, Renaming], Node] = {}
        self._open: list[str] = []

    def define(self, trees: Sequence[Any]) -> None:
        """Take the constants and formulas, which may stand in any order."""
        for tree in trees:
            self._claim(token := tree.children[1 if tree.data == "constant" else 0], str(token))
            self._definitions[str(token)] = tree
        constants = [key for key, tree in self._definitions.items() if tree.data == "constant"]
        for key in self._given:
            if key not in constants:
                advice = suggestion(key, constants) or f" It has {first_names(constants)}."
                raise Place("constants").error(f"the model has no constant {key!r}.{advice}", key)

    def constants(self) -> dict[str, Value]:
        """Those that have a value."""
        found = {}
        for key, tree in self._definitions.items():
            if tree.data == "constant":
                try:
                    found[key] = self.resolve(key, self.text.at(tree)).value
                except TooLargeError:
                    raise
                except InputError:
                    # Wording the fault has looked at every name.
                    spend(len(self._definitions))
        return found

    def declare(self, tree: Any, renaming: Renaming) -> tuple[Variable, Node | None]:
        """A variable, and the digit of its initial value if it has one."""
        token, ends, start = tree.children
        self._claim(token, name := renaming.of(str(token)))
        expressions, place = self.expressions(renaming), self.text.at(tree)
        if ends.data == "range":
            least, most = (
                int(ops.fixed(expressions.typed(e, "int"), place)) for e in ends.children
            )
            if not -_LARGEST_END <= least <= most <= _LARGEST_END:
                fault = "is empty" if least > most else "is too wide"
                raise place.error(f"the range [{least}..{most}] of {name} {fault}.", name)
            variable = Variable(name, most - least + 1, least)
        elif ends.children[0] == "bool":
            variable = Variable(name, 2, values=[False, True])
        else:
            variable = Variable(name, 2 * _UNRANGED, -_UNRANGED)
            self.unranged.add(name)
        self.variables[name] = variable
        value = ops.affine(variable.least, (1, variable.digit))
        self._nodes[name, UNCHANGED] = value if variable.values is None else ops.truth(value)
        return variable, None if start is None else self.digit(variable, expressions, start)

    def digit(self, variable: Variable, expressions: Expressions, tree: Any) -> Node:
        if variable.values is not None:
            return ops.number(expressions.typed(tree, "bool"))
        value, most = expressions.typed(tree, "int"), variable.least + variable.size - 1
        return ops.checked(
            ops.affine(-variable.least, (1, value)), ops.between(variable.least, value, most),
            expressions.at(tree),
            lambda found: f"{variable.name} would be {found}, outside its range {variable.range()}",
            value,
        )  # fmt: skip

    def expressions(self, renaming: Renaming = UNCHANGED) -> Expressions:
        resolve = partial(self.resolve, renaming=renaming)
        return Expressions(self.text, resolve, renaming.of)

    def resolve(self, name: str, place: Place, renaming: Renaming = UNCHANGED) -> Node:
        if name[0] == '"':
            if name[1:-1] not in self.labels:
                advice = suggestion(name[1:-1], self.labels)
                raise place.error(f"the model has no label {name}.{advice}", name[1:-1])
            return self.labels[name[1:-1]]
        # A formula is expanded first, and the names within it are then changed.
        if getattr(self._definitions.get(name), "data", None) != "formula":
            name, renaming = renaming.of(name), UNCHANGED
        if (name, renaming) not in self._nodes:
            if name not in self._definitions:
                advice = suggestion(name, [*self.variables, *self._definitions, *self.labels])
                raise place.error(f"the name {name!r} is unknown here.{advice}", name)
            with self._defining(name, place):
                self._nodes[name, renaming] = self._defined(name, renaming)
        return self._nodes[name, renaming]

    def _defined(self, name: str, renaming: Renaming) -> Node:
        tree = self._definitions[name]
        if tree.data == "formula":
            return self.expressions(renaming).node(tree.children[1])
        word, _, value = tree.children
        kind, place = _TYPES[word.children[0] if word else "int"], self.text.at(tree.children[1])
        if name in self._given:
            return _given(name, self._given[name], kind)
        if value is None:
            raise self._missing(name, place)
        return constant(ops.fixed(self.expressions().typed(value, kind), place))

    def _missing(self, name: str, place: Place) -> InputError:
        trees = self._definitions.items()
        unset = [key for key, t in trees if t.data == "constant" and t.children[2] is None]
        form = ",".join(f"{key}=..." for key in unset if key not in self._given)
        text = f"line {place.line}: the constant {name!r} has no value. Give `constants` as {form}"
        return InputError(Fault(text, line=place.line, value=name, option="constants"))

    def _claim(self, token: Any, name: str) -> None:
        if name in self._definitions or name in self.variables:
            raise self.text.at(token).error(f"the name {name!r} is declared twice.", name)

    @contextmanager
    def _defining(self, name: str, place: Place) -> Iterator[None]:
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise place.error(f"these definitions are circular: {circle}.", name)
        self._open.append(name)
        try:
            yield
        finally:
            self._open.pop()


def _given(name: str, value: Any, kind: str) -> Node:
    place = Place(f"constants.{name}")
    if isinstance(value, list):
        raise place.error("a constant of the PRISM language cannot be a list.", value)
    if (
        kind == "int"
        and isinstance(value, float)
        and value.is_integer()
        and abs(value) < _LARGEST_END
    ):
        value = int(value)
    try:
        return converted(constant(value), kind, place)
    except InputError:
        word = {"float": "double"}.get(kind, kind)
        raise place.error(
            f"the model declares it as {word}, so it cannot be {value}.", value
        ) from None
