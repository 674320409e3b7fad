"""A rule model, from its text to its statements."""

from collections.abc import Mapping
from typing import Any

from core.language.ir import operations as ops
from core.language.ir.actions import Actions
from core.language.ir.allowance import limited_work
from core.language.ir.nodes import Node, Value
from core.language.ir.places import Place
from core.language.ir.statements import Step
from core.language.ir.variables import Layout, Variable
from core.language.program import REWARD, Program, Quantities, Split
from core.language.rules import splitting
from core.language.rules.document import Document, shown
from core.language.rules.rules import Reader
from core.language.rules.scope import Scope
from core.language.rules.steps import Steps
from core.language.source import Source

_OF_A_STEP = ("action", "random")


class RuleProgram(Program):
    def __init__(self, source: Source) -> None:
        super().__init__()
        self.source, self.warnings, self.labels, self.within = source, [], {}, None
        self._document = document = Document(source)
        self._scope = scope = Scope(document, source.constants)
        state, action = scope.variables("state"), scope.variables("action")
        with document.gathering():
            self._read_heading()
        document.raise_faults()
        reader = Reader(document, scope, state)
        self._read_conditions()
        initial = self._initial_digits(state)
        document.raise_faults()
        reader.choose_reward(source.reward)
        self.actions, self.constants, rules = (
            Actions(Layout.of(action)),
            scope.constants,
            reader.rules,
        )
        reader.check_size(self.actions.layout.box)
        self.measures = self.default_measures = list(document.table("measures"))
        continuous = self.time == "continuous"
        self._key = None if continuous else splitting.key_variables(rules, state, action)
        fastest = [] if self._key is None else splitting.fastest_first(rules, state)
        self.states = Layout.of(state, fastest)
        self.initial = self.states.encode(initial)
        self._steps = Steps(rules, self.states, self.actions.layout, self.time)
        self.roundings = rules.roundings
        drawn = not continuous and bool(rules.quantities[REWARD].reads & rules.random)
        self.draws_reward = drawn or any(each.reward for each in rules.events)

    def step(self, quantities: Quantities, amounts: bool = False) -> Step:
        return self._steps.whole(quantities, amounts)

    def split(self, quantities: Quantities) -> Split | None:
        return None if self._key is None else splitting.split(self._steps, self._key, quantities)

    def expression(
        self, text: str, path: str, constants: Mapping[str, Value] | None = None
    ) -> Node:
        with limited_work():
            return self._scope.node(text, Place(path), _OF_A_STEP, constants)

    def action_digit(self, variable: Variable, value: Node, path: str) -> Node:
        return self._scope.digit(variable, value, Place(path))

    def _read_heading(self) -> None:
        content, place = self._document.content, self._document.place
        self.name, objective = content.get("name", ""), content.get("objective", "max")
        self.objective = self.source.objective or objective
        self.time = "semi_markov" if "duration" in content else "discrete"
        self.time = "continuous" if "events" in content else self.time
        if not isinstance(self.name, str):
            raise place("name").error(f"this must be text, not {shown(self.name)}.", self.name)
        if objective not in ("max", "min"):
            raise place("objective").error(
                f'this is "max" or "min", not {shown(objective)}.', objective
            )
        if not content.get("state"):
            raise place("state").error("a rule model needs a state variable, as `stock = [0, 20]`.")

    def _read_conditions(self) -> None:
        document = self._document
        for key, given in document.table("labels").items():
            with document.gathering():
                self.labels[key] = self._condition(given, f"labels.{key}")
        if "within" in document.content:
            with document.gathering():
                self.within = self._condition(document.content["within"], "within")

    def _condition(self, given: Any, path: str) -> Node:
        place = self._document.place(path)
        return ops.truth(self._scope.node(given, place, _OF_A_STEP), place)

    def _initial_digits(self, state: list[Variable]) -> list[int]:
        document, digits = self._document, {each.name: 0 for each in state}
        document.known_keys(given := document.table("initial"), digits, "initial")
        for variable in [each for each in state if each.name in given]:
            with document.gathering():
                place, value = document.place(f"initial.{variable.name}"), given[variable.name]
                if isinstance(value, str) and value in (variable.values or ()):
                    digits[variable.name] = variable.digit_of(value) or 0
                else:
                    digit = self._scope.digit(variable, self._scope.node(value, place), place)
                    digits[variable.name] = int(ops.fixed(digit, place))
        return list(digits.values())
