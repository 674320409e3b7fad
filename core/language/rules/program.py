"""A rule model, from its text to its statements."""

from collections.abc import Mapping
from typing import Any

from core.language.ir import operations as ops
from core.language.ir.actions import Actions
from core.language.ir.allowance import limited_work
from core.language.ir.nodes import Node, Value, constant
from core.language.ir.places import Place
from core.language.ir.sampling import Sampled
from core.language.ir.statements import Step
from core.language.ir.variables import Layout
from core.language.program import REWARD, Ceiling, Manner, Program, Quantities, Split
from core.language.rules import choosing, policies, splitting
from core.language.rules.ceilings import ceilings
from core.language.rules.document import Document, shown
from core.language.rules.policies import OF_A_STEP
from core.language.rules.reader import Reader
from core.language.rules.sampling import SampledSteps
from core.language.rules.scope import Scope
from core.language.rules.steps import Steps
from core.language.source import Source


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
        if not state:
            text = "a rule model needs a state variable, as `stock = [0, 20]`."
            raise document.place("state").error(text)
        reader = Reader(document, scope, state, action)
        self._read_conditions()
        initial = reader.initial_digits()
        document.raise_faults()
        reader.choose_reward(source.reward)

        self._rules = rules = reader.rules
        self.constants, self.arrays = scope.constants, scope.arrays
        self._hard = frozenset(scope.hard)  # An option's expression must not add to these later.
        self.action_names = policies.action_names(scope)
        self.measures = self.default_measures = list(document.table("measures"))
        continuous = self.time == "continuous"
        self._key = None if continuous else splitting.key_variables(rules, state, action)
        fastest = [] if self._key is None else splitting.fastest_first(rules, state)
        self.states, self.actions = Layout.of(state, fastest), Actions(Layout.of(action))
        self.initial = self.states.encode(initial)
        self._steps = Steps(rules, self.states, self.actions.layout, self.time)
        self.roundings, self.rarest_chance = rules.roundings, rules.rarest_chance
        self.draw_names = [each.name for each in rules.draws]
        self.has_heavy_rows = self._key is None and rules.has_heavy_rows(self.actions.layout.box)
        drawn = not continuous and rules.is_drawn(rules.quantities[REWARD])
        self.draws_reward = drawn or any(each.reward for each in rules.events)

    def require_rows(self) -> None:
        self._rules.require_rows(self.actions.layout.box)

    def step(self, quantities: Quantities, amounts: bool = False) -> Step:
        return self._steps.whole(quantities, amounts)

    def sampled(self, quantities: Quantities, manner: Manner) -> Sampled:
        return SampledSteps(self._steps, quantities, manner).whole(self.time == "continuous")

    def sole_action(self) -> Sampled | None:
        layouts = self.states, self.actions.layout
        return choosing.sole_action(*layouts, self._rules.allowed) if self.action_names else None

    def random_action(self) -> Sampled | None:
        return choosing.random_action(self.states, self.actions.layout, self._rules.allowed)

    def split(self, quantities: Quantities) -> Split | None:
        return None if self._key is None else splitting.split(self._steps, self._key, quantities)

    def expression(
        self, text: str, path: str, constants: Mapping[str, Value] | None = None
    ) -> Node:
        local = {key: constant(value) for key, value in (constants or {}).items()}
        with limited_work():
            return self._scope.node(text, Place(path), OF_A_STEP, local)

    def action_digits(self, policy: Mapping[str, Any], path: str) -> list[Node]:
        with limited_work():
            return policies.action_digits(self._scope, self.actions.layout.variables, policy, path)

    def ceilings(self) -> list[Ceiling]:
        variables = self.states.variables, self.actions.layout.variables
        return ceilings(self._rules, self._scope, self._hard, *variables)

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
        return ops.truth(self._scope.node(given, place, OF_A_STEP), place)
