"""The names of a rule model: its constants, its variables, and what `let` defines."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from core.errors import InputError, first_names, suggestion
from core.language.ir import operations as ops
from core.language.ir.nodes import FALSE, TRUE, Node, Op, Table, Value, constant, name
from core.language.ir.places import Place
from core.language.ir.variables import Variable, spelled
from core.language.rules.document import Document, shown
from core.language.rules.expressions import KEYWORDS, Expression
from core.language.rules.vectors import Term, Vector, table_of, vector_of

_SECTIONS = ("constants", "state", "action", "random", "let")
_TRUTHS = {"True": TRUE, "true": TRUE, "False": FALSE, "false": FALSE}
_LARGEST_END = 2**53


class Scope:
    def __init__(self, document: Document, overrides: Mapping[str, Any]) -> None:
        self._document = document
        self.section: dict[str, str] = {}
        """The key under which each name is defined."""
        self.texts: dict[str, int] = {}
        """The number of each text that a variable lists as a value."""
        self._failed: dict[str, InputError] = {}
        self._terms: dict[str, Term] = {}
        self._open: list[str] = []
        for section in _SECTIONS:
            for key in document.table(section):
                with document.gathering():
                    self._declare(section, key)
        self.constants = dict(document.table("constants"))
        for key, value in overrides.items():
            if key not in self.constants:
                advice = (
                    suggestion(key, self.constants) or f" It has {first_names(self.constants)}."
                )
                raise Place("constants").error(f"the model has no constant {key!r}.{advice}", key)
            self.constants[key] = value
        for key, value in self.constants.items():
            with document.gathering():
                place = Place(f"constants.{key}") if key in overrides else None
                self._terms[key] = _constant(value, place or document.place(f"constants.{key}"))
        self._terms |= {key: name(key) for key in document.table("random")}
        document.raise_faults()

    def variables(self, section: str) -> list[Variable]:
        found = []
        for key, given in self._document.table(section).items():
            with self._document.gathering():
                found.append(variable := self._variable(key, given, f"{section}.{key}"))
                self._terms[key] = self._value_of(variable)
        return found

    def expression(
        self, given: Any, place: Place, more: Mapping[str, Value] | None = None
    ) -> Expression:
        if not isinstance(given, str):
            if not isinstance(given, Value) or not abs(given) < 1e308:
                raise place.error(
                    f"this must be an expression or a number, not {shown(given)}.", given
                )
            given = repr(given)

        def resolve(key: str, where: Place) -> Term:
            return constant(more[key]) if more and key in more else self.resolve(key, where)

        return Expression(given, place, resolve, self.texts)

    def node(
        self, given: Any, place: Place, without: Iterable[str] = (),
        more: Mapping[str, Value] | None = None,
    ) -> Node:  # fmt: skip
        """An expression that may not read the variables of the sections `without`."""
        node = self.expression(given, place, more).term()
        if isinstance(node, Vector):
            raise place.error("this is a list. Take one of its entries, as in `table[i]`.")
        for key in sorted(node.reads):
            if self.section.get(key, "") in without:
                text = f"this cannot depend on the {self.section[key]} variable {key!r}."
                raise place.error(text, key)
        return node

    def digit(self, variable: Variable, value: Node, place: Place) -> Node:
        """The digit that stands for a value of the variable, which must be one that it can have."""
        if variable.values is None:
            value = ops.whole(value, place, variable.name)
            inside = ops.between(variable.least, value, variable.least + variable.size - 1)
            digit = ops.affine(-variable.least, (1, value))
        elif isinstance(variable.values[0], str) != (value.type == "text"):
            raise place.error(f"{variable.name} must be one of {variable.range()}.")
        else:
            digit, own = constant(-1), self._value_of(variable)
            for position, each in enumerate(own.value.values):
                same = ops.compare("==", value, Node(Op.CONSTANT, own.type, value=each))
                digit = ops.choose(same, constant(position), digit)
            inside = ops.compare(">=", digit, constant(0))

        def say(found: Any) -> str:
            found = repr(list(self.texts)[found]) if value.type == "text" else found
            return f"{variable.name} would be {found}, outside its range {variable.range()}"

        return ops.checked(digit, inside, place, say, value)

    def resolve(self, key: str, place: Place) -> Term:
        if key in self._failed:
            raise self._failed[key].with_traceback(None)
        if key in self._open:
            circle = " -> ".join([*self._open[self._open.index(key) :], key])
            raise place.error(f"`let` is circular: {circle}.", key)
        if key not in self._terms and self.section.get(key) == "let":
            self._open.append(key)
            try:
                given, own = self._document.table("let")[key], self._document.place(f"let.{key}")
                self._terms[key] = self.expression(given, own).term()
            except InputError as error:
                self._failed[key] = error
                raise
            finally:
                self._open.pop()
        if term := self._terms.get(key) or _TRUTHS.get(key):
            return term
        if key in self.section:
            raise place.error(f"this must be a constant, but it depends on {key!r}.", key)
        advice = f" A listed value needs quotes: '{key}'." if key in self.texts else ""
        raise place.error(
            f"the name {key!r} is unknown.{advice or suggestion(key, self.section)}", key
        )

    def _declare(self, section: str, key: str) -> None:
        place = self._document.place(f"{section}.{key}")
        if not re.fullmatch(r"[^\W\d]\w{0,99}", key) or key in KEYWORDS:
            raise place.error(f"{key!r} cannot be a name. Use letters, digits and _.", key)
        if key in self.section:
            raise place.error(f"{key!r} is also defined under `{self.section[key]}`.", key)
        self.section[key] = section

    def _variable(self, key: str, given: Any, path: str) -> Variable:
        place = self._document.place(path)
        if isinstance(given, dict) and list(given) == ["values"]:
            values = _listed_values(given["values"], place)
            for each in values:
                if isinstance(each, str):
                    self.texts.setdefault(each, len(self.texts))
            return Variable(key, len(values), values=values)
        if not isinstance(given, list) or len(given) != 2:
            forms = '[least, most] or {values = ["idle", "busy"]}'
            raise place.error(f"a variable's range is {forms}, not {shown(given)}.", shown(given))
        ends = (ops.whole(self.node(each, place), place, "an end") for each in given)
        least, most = (int(ops.fixed(each, place)) for each in ends)
        if not -_LARGEST_END <= least <= most <= _LARGEST_END:
            fault = "is empty" if least > most else "is too wide"
            raise place.error(f"the range [{least}, {most}] {fault}.", [least, most])
        return Variable(key, most - least + 1, least)

    def _value_of(self, variable: Variable) -> Node:
        if variable.values is None:
            return ops.affine(variable.least, (1, variable.digit))
        if isinstance(variable.values[0], str):
            numbers = Table([self.texts[each] for each in variable.values])
            return Node(Op.LOOKUP, "text", (variable.digit,), numbers)
        return ops.lookup(ops.table(variable.values), variable.digit)


def _is_number(value: Any) -> bool:
    return isinstance(value, Value) and abs(value) < (1e308 if isinstance(value, float) else 2**63)


def _constant(value: Any, place: Place, depth: int = 0) -> Term:
    if _is_number(value):
        return constant(value)
    if not isinstance(value, list) or depth > 3:
        advice = " An expression belongs under `let`." * isinstance(value, str)
        text = f"a constant is a finite number or a list of them, not {shown(value)}.{advice}"
        raise place.error(text, shown(value))
    if value and all(map(_is_number, value)):
        return table_of(value)
    return vector_of([_constant(each, place, depth + 1) for each in value], place)


def _listed_values(values: Any, place: Place) -> list[Any]:
    listed = isinstance(values, list) and 0 < len(values) <= 1000
    if not listed or not (all(map(_is_number, values)) or all(isinstance(v, str) for v in values)):
        text = f"`values` must list 1 to 1,000 texts, or numbers, not {shown(values)}."
        raise place.error(text, shown(values))
    counts = Counter(values)
    for each in values:
        if counts[each] > 1:
            raise place.error(f"the value {each!r} is listed twice.", each)
        if not re.fullmatch(r"[^,\s]([^,]{0,98}[^,\s])?", spelled(each)):
            text = "is too long or empty, or has a comma or a space at an end"
            raise place.error(f"the value {shown(each)} {text}, so it cannot name a state.", each)
    return list(values)
