"""The names of a rule model: its constants, its variables, and what `let` defines."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from core.errors import InputError, TooLargeError, first_names, suggestion
from core.language.ir import operations as ops
from core.language.ir.nodes import FALSE, TRUE, Node, Op, Table, Value, constant, name
from core.language.ir.places import Place
from core.language.ir.variables import Variable
from core.language.rules.declarations import declared, entry_names, is_number
from core.language.rules.document import MOST_NAMES, Document, shown
from core.language.rules.draws import LAWS, not_a_law, number_of_counts
from core.language.rules.expressions import Expression, Locals
from core.language.rules.functions import FUNCTIONS
from core.language.rules.grammar import KEYWORDS
from core.language.rules.terms import LawCall, Term, entries_of, node_of, table_of, vector_of

_SECTIONS = ("constants", "state", "action", "random", "let")
_TRUTHS = {"True": TRUE, "true": TRUE, "False": FALSE, "false": FALSE}
_DEEPEST_LIST = 4
_NO_LOCALS: Locals = {}

Laws = list[tuple[list[str], LawCall]]
"""The laws of one key of `random`, each with the names of the variables that it draws."""


class Scope:
    def __init__(self, document: Document, overrides: Mapping[str, Any]) -> None:
        self._document, self._overrides = document, overrides
        self.section: dict[str, str] = {}
        """The key under which each name is defined. The entries of arrays are here too."""
        self.arrays: dict[str, list[str]] = {}
        """The names of each array's entries."""
        self.texts: dict[str, int] = {}
        """The number of each text that a variable lists as a value."""
        self.hard: set[str] = set()
        """The variables whose top is a real limit: by `hard`, by `after`, or as a list's index."""
        self.values: dict[str, Node] = {}
        """The value of each state and action variable."""
        self._variable_of: dict[Node, Variable] = {}
        self._constants: dict[str, Any] = {}
        self._laws: dict[str, Laws] = {}
        self._terms: dict[str, Term] = {}
        self._parsed = lru_cache(maxsize=256)(Expression)
        """An array's range and a family's rate are read many times, and parsed once."""
        self._failed: dict[str, InputError] = {}
        self._open: list[str] = []
        """The names whose definitions are being read, the outermost first."""
        for section in _SECTIONS:
            for key in document.table(section):
                with document.gathering():
                    self._declare(section, key)
        self._read_constants()
        document.raise_faults()

    @property
    def constants(self) -> dict[str, Any]:
        """Their values in force, in the document's order."""
        return {key: self._constants[key] for key in self._document.table("constants")}

    def variables(self, section: str) -> list[Variable]:
        """Read the declarations under `state` or `action`."""
        document, found = self._document, list[Variable]()
        for key, given in document.table(section).items():
            with document.gathering():
                path = f"{section}.{key}"
                variables, is_array, is_hard = declared(key, given, path, document, self.term)
                found += variables
                self._check_count(section, len(found))
                values = [self._add_variable(each, section) for each in variables]
                self.hard.update(each.name for each in variables if is_hard)
                if is_array:
                    self.arrays[key] = [each.name for each in variables]
                self._terms[key] = vector_of(values, Place(path)) if is_array else values[0]
        return found

    def open_random(self) -> None:
        """Let expressions use the random variables. Only an array's law must be read for that."""
        for key, given in self._document.table("random").items():
            with self._document.gathering():
                place = self._document.place(f"random.{key}")
                if isinstance(given, list):
                    continue
                law = self._expression(given, place, of_laws=True).called
                if law is not None and law != "multinomial":
                    self._terms[key] = name(key)

    def family(self, given: Any, place: Place) -> list[Locals]:
        """The local names of each event that a `for` stands for."""
        if not isinstance(given, str):
            raise place.error(f'this is written as "k in range(n)", not {shown(given)}.', given)
        return Expression(given, place, self, "loops").turns()

    def laws(self, key: str) -> Laws:
        place = self._document.place(f"random.{key}")
        self.resolve(key, place)
        if key not in self._laws:
            self._read_laws(key, place)
        return self._laws[key]

    def term(self, given: Any, place: Place, local: Locals, of_laws: bool = False) -> Term:
        """Read an expression, a number, or a list of those."""
        if isinstance(given, list) and not any(isinstance(each, list) for each in given):
            return vector_of([self.term(each, place, local, of_laws) for each in given], place)
        return self._expression(given, place, of_laws).term(local)

    def given_term(self, key: str, given: Any, place: Place, local: Locals) -> Term:
        """What an option gives a variable or an array. A listed text alone needs no quotes."""
        if isinstance(given, list) and not any(isinstance(each, list) for each in given):
            return vector_of([self.given_term(key, each, place, local) for each in given], place)
        for entry in self.arrays.get(key, [key])[:1]:
            if isinstance(given, str) and given in (
                self._variable_of[self.values[entry]].values or ()
            ):
                return Node(Op.CONSTANT, "text", value=self.texts[given])
        return self.term(given, place, local)

    def node(
        self, given: Any, place: Place, without: Collection[str] = (), local: Locals = _NO_LOCALS
    ) -> Node:
        """One number, which may not read the variables of the sections `without`."""
        return self.limited(node_of(self.term(given, place, local), place), place, without)

    def limited(self, node: Node, place: Place, without: Collection[str]) -> Node:
        for key in sorted(node.reads) if without else ():
            if self.section.get(key) in without:
                text = f"this cannot depend on the {self.section[key]} variable {key!r}."
                raise place.error(text, key)
        return node

    def entries(self, key: str, term: Term, place: Place) -> dict[str, Node]:
        """A term's numbers, by the variables that a variable's or an array's name stands for."""
        if key not in self.arrays:
            return {key: node_of(term, place)}
        names = self.arrays[key]
        if isinstance(term, Node):
            raise place.error(f"`{key}` is an array, so this must be a list of {len(names)}.")
        if len(entries := entries_of(term, place)) != len(names):
            text = f"this list has {len(entries)} entries, and `{key}` has {len(names)}."
            raise place.error(text, len(entries))
        return {each: node_of(entry, place) for each, entry in zip(names, entries, strict=True)}

    def variable_at(self, text: str, place: Place, local: Locals) -> Variable | None:
        """The variable that a text such as `queue[k + 1]` names."""
        return self._variable_of.get(self.node(text, place, local=local))

    def digit(self, variable: Variable, value: Node, place: Place) -> Node:
        """The digit that stands for a value of the variable, which must be one that it can have."""
        if variable.values is None:
            value = ops.whole(value, place, variable.name)
            inside = ops.between(variable.least, value, variable.least + variable.size - 1)
            digit = ops.affine(-variable.least, (1, value))
        elif isinstance(variable.values[0], str) != (value.type == "text"):
            raise place.error(f"{variable.name} must be one of {variable.range()}.")
        else:
            digit = constant(-1)
            for position, matches in enumerate(self._matches(variable, value)):
                digit = ops.choose(matches, constant(position), digit)
            inside = ops.compare(">=", digit, constant(0))

        def say(found: Any) -> str:
            found = repr(list(self.texts)[found]) if value.type == "text" else found
            return f"{variable.name} would be {found}, outside its range {variable.range()}"

        return ops.checked(digit, inside, place, say, value)

    def resolve(self, key: str, place: Place) -> Term:
        if key in self._failed:
            raise self._failed[key].with_traceback(None)
        if key in self._open:
            raise self._circle(key, place)
        if key not in self._terms and self.section.get(key) in ("constants", "random", "let"):
            self._open.append(key)
            try:
                self._terms[key] = self._definition(key)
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
        advice = advice or suggestion(key, self.section)
        raise place.error(f"the name {key!r} is unknown.{advice}", key)

    def after(self, value: Node, place: Place) -> Node:
        """The next of a variable's values, and after the last the first."""
        if (variable := self._variable_of.get(value)) is None:
            raise place.error("after takes the name of a variable, as in `after(day)`.")
        self.hard.add(variable.name)
        onward = ops.affine(1, (1, variable.digit))
        is_last = ops.compare("==", onward, constant(variable.size))
        return self._value_at(variable, ops.choose(is_last, constant(0), onward))

    def note_index(self, index: Node) -> None:
        """A variable that indexes a list cannot be given a higher top without a longer list."""
        is_shifted = index.op in (Op.ADD, Op.SUBTRACT) and index.args[1].is_constant
        if (index.args[0] if is_shifted else index) in self._variable_of:
            self.hard |= index.reads

    def _declare(self, section: str, key: str) -> None:
        place = self._document.place(f"{section}.{key}")
        if not re.fullmatch(r"[^\W\d]\w{0,99}", key) or key in KEYWORDS:
            raise place.error(f"{key!r} cannot be a name. Use letters, digits and _.", key)
        if key in self.section:
            raise place.error(f"{key!r} is also defined under `{self.section[key]}`.", key)
        self.section[key] = section

    def _check_count(self, section: str, count: int) -> None:
        if count > MOST_NAMES:
            text = f"there are {count:,} variables here, and the limit is {MOST_NAMES:,}."
            raise TooLargeError(self._document.place(section).fault(text, count))

    def _expression(self, given: Any, place: Place, of_laws: bool = False) -> Expression:
        if not isinstance(given, str):
            if not isinstance(given, Value) or not abs(given) < 1e308:
                text = f"this must be an expression or a number, not {shown(given)}."
                raise place.error(text, given)
            given = repr(given)
        return self._parsed(given, place, self, "test", of_laws)

    def _definition(self, key: str) -> Term:
        section = self.section[key]
        given, place = self._document.table(section)[key], self._document.place(f"{section}.{key}")
        if section == "let":
            return self.term(given, place, {})
        if section == "random":
            self._read_laws(key, place)
            entries = self.arrays.get(key)
            return name(key) if entries is None else vector_of([*map(name, entries)], place)
        if key in self._overrides:
            given, place = self._overrides[key], Place(f"constants.{key}")
        self._constants[key] = self._constant(given, place)
        return _term_of(self._constants[key], place)

    def _circle(self, key: str, place: Place) -> InputError:
        names = [*self._open[self._open.index(key) :], key]
        for each in names:
            if self.section[each] == "random":
                return place.error(f"a law can use only earlier random variables, not {each!r}.")
        return place.error(f"`{self.section[key]}` is circular: {' -> '.join(names)}.", key)

    def _read_constants(self) -> None:
        names = self._document.table("constants")
        for key in self._overrides:
            if key not in names:
                advice = suggestion(key, names) or f" It has {first_names(names)}."
                raise Place("constants").error(f"the model has no constant {key!r}.{advice}", key)
        for key in [each for each in names if self.section.get(each) == "constants"]:
            with self._document.gathering():
                self.resolve(key, Place("constants"))

    def _constant(self, given: Any, place: Place, depth: int = 0) -> Any:
        """A constant's value, as a number or as nested lists of them."""
        if is_number(given):
            return given
        if isinstance(given, list) and depth < _DEEPEST_LIST:
            return [self._constant(each, place, depth + 1) for each in given]
        if isinstance(given, str) and given.lstrip().startswith("@"):
            text = "a model cannot name a file. Give that in the reading option `constants`."
            raise place.error(text, given)
        if isinstance(given, str):
            return _fixed(self.term(given, place, {}), place, depth)
        text = (
            f"a constant is a finite number, an expression or a list of them, not {shown(given)}."
        )
        raise place.error(text, shown(given))

    def _read_laws(self, key: str, place: Place) -> None:
        given = self._document.table("random")[key]
        called = self._expression(given, place, True).called if isinstance(given, str) else None
        if called is not None and called not in LAWS and called not in FUNCTIONS:
            raise not_a_law(called, place._replace(text=given, column=1))
        term = self.term(given, place, {}, of_laws=True)
        if isinstance(term, Node):
            raise not_a_law(called, place)
        if isinstance(term, LawCall) and term.name != "multinomial":
            self._laws[key] = [([key], term)]
            return
        if isinstance(term, LawCall):
            names = entry_names(key, number_of_counts(term), place)
            if not names:
                raise place.error("multinomial needs at least one chance.")
            self._laws[key] = [(names, term)]
        else:
            entries = entries_of(term, place)
            names, calls = entry_names(key, len(entries), place), list[LawCall]()
            for each in entries:
                if not isinstance(each, LawCall) or each.name == "multinomial":
                    raise place.error("each entry of this list must be the law of one number.")
                calls.append(each)
            self._laws[key] = [([each], call) for each, call in zip(names, calls, strict=True)]
        self.arrays[key] = names
        self.section |= dict.fromkeys(names, "random")
        self._check_count("random", sum(len(n) for laws in self._laws.values() for n, _ in laws))

    def _add_variable(self, variable: Variable, section: str) -> Node:
        for each in variable.values or ():
            if isinstance(each, str):
                self.texts.setdefault(each, len(self.texts))
        self.section[variable.name] = section
        self.values[variable.name] = value = self._value_at(variable, variable.digit)
        self._variable_of[value] = variable
        return value

    def _value_at(self, variable: Variable, digit: Node) -> Node:
        if variable.values is None:
            return ops.affine(variable.least, (1, digit))
        if isinstance(variable.values[0], str):
            numbers = Table([self.texts[each] for each in variable.values])
            return Node(Op.LOOKUP, "text", (digit,), numbers)
        return ops.lookup(ops.table(variable.values), digit)

    def _matches(self, variable: Variable, value: Node) -> list[Node]:
        """Whether the value is each of the listed ones. 0.1 + 0.2 counts as the listed 0.3."""
        listed = self.values[variable.name]
        constants = [Node(Op.CONSTANT, listed.type, value=each) for each in listed.value.values]
        if value.type != "float":
            return [ops.compare("==", value, each) for each in constants]
        slack = variable.slack
        return [ops.between(each.value - slack, value, each.value + slack) for each in constants]


def _fixed(term: Term, place: Place, depth: int) -> Any:
    if not isinstance(term, Node) and depth < _DEEPEST_LIST:
        return [_fixed(each, place, depth + 1) for each in entries_of(term, place)]
    node = node_of(term, place)
    return ops.fixed(node if node.type == "bool" else ops.number(node, place), place)


def _term_of(value: Any, place: Place) -> Term:
    if not isinstance(value, list):
        return constant(value)
    if not any(isinstance(each, list) for each in value):
        return table_of(value)
    return vector_of([_term_of(each, place) for each in value], place)
