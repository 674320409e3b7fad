"""A model in the PRISM language, from its text to its statements."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from core.errors import InputError, suggestion
from core.language.ir import operations as ops
from core.language.ir.actions import Actions
from core.language.ir.allowance import limited_work
from core.language.ir.nodes import Node, Value, constant
from core.language.ir.places import NOWHERE, Place
from core.language.ir.sampling import Sampled
from core.language.ir.statements import Step
from core.language.ir.variables import Layout
from core.language.prism.expressions import Expressions, converted
from core.language.prism.grammar import Text
from core.language.prism.modules import Item, Modules
from core.language.prism.properties import PLACE, Property, parse_property
from core.language.prism.sampling import SampledSteps
from core.language.prism.scope import Scope
from core.language.prism.steps import Steps, groups_of
from core.language.program import REWARD, Manner, Program, Quantities
from core.language.source import Source
from core.language.syntax import limited_depth

_KINDS = {"probabilistic": "dtmc", "stochastic": "ctmc", "nondeterministic": "mdp"}


class PrismProgram(Program):
    may_deadlock = True

    def __init__(self, source: Source) -> None:
        super().__init__()
        self.source, self.warnings, self.default_measures = source, [], []
        self._scope = scope = Scope(Text(source.text), source.constants)
        declarations = scope.text.model().children
        parts = defaultdict[str, list[Any]](list)
        for tree in declarations:
            parts[tree.data].append(tree)
        kind = self._kind(parts["kind"])
        self.time = "continuous" if kind == "ctmc" else "discrete"
        with limited_depth(NOWHERE):
            scope.define(parts["constant"] + parts["formula"])
            written = [each for each in declarations if each.data in ("module", "renamed")]
            modules = Modules(scope, parts["shared"] + written, kind == "ctmc")
            if not scope.variables:
                raise InputError("The model has no variable. Is it in the PRISM language?")
            self.states = Layout.of(list(scope.variables.values()))
            groups = groups_of(modules.commands)
            self._read_starts(parts["initial"], modules.starts)
            self.labels = scope.labels
            self.labels["deadlock"] = ops.negation(ops.some(each.enabled() for each in groups))
            self._read_labels(parts["label"])
            rewards = modules.rewards(parts["rewards"])
        self.measures, self.constants = list(rewards), scope.constants()
        asked = None if source.property is None else parse_property(source.property)
        self.objective = (asked and asked.objective) or source.objective or "max"
        ends = [self.condition(each, "target") for each in source.ends]
        rewards[REWARD] = self._reward(rewards, asked)
        ends += self._ask(asked, kind) if asked else []
        self.draws_reward = kind != "mdp" and any(
            each.label is not None for each in rewards[REWARD]
        )
        self._steps = Steps(kind, groups, self.states, rewards, self.labels["deadlock"], ends)
        self._sampled = SampledSteps(kind, groups, self.states, rewards)
        weights = (branch.weight for each in modules.commands for branch in each.branches)
        chances = [each.value for each in weights if each.is_constant and kind != "ctmc"]
        self.rarest_chance = min(filter(None, chances), default=1.0)
        self.roundings = self._steps.roundings
        self.actions = Actions(Layout([]), self._steps.labels if kind == "mdp" else None)

    def step(self, quantities: Quantities, amounts: bool = False) -> Step:
        return self._steps.step(quantities, amounts)

    def sampled(self, quantities: Quantities, manner: Manner) -> Sampled:
        return self._sampled.whole(quantities, manner, len(self._steps.labels))

    def expression(
        self, text: str, path: str, constants: Mapping[str, Value] | None = None
    ) -> Node:
        def resolve(name: str, place: Place) -> Node:
            if constants and name in constants:
                return constant(constants[name])
            try:
                return self._scope.resolve(name, place)
            except InputError:
                if name not in self.labels:
                    raise
                return self.labels[name]

        option = Text(text, path)
        with limited_depth(Place(path)), limited_work():
            return Expressions(option, resolve).node(option.expression())

    def _kind(self, trees: list[Any]) -> str:
        if len(trees) > 1:
            raise self._scope.text.at(trees[1]).error("the model's type is given twice.")
        word = str(trees[0].children[0]) if trees else "mdp"
        return _KINDS.get(word, word)

    def _read_starts(self, trees: list[Any], starts: dict[str, Node]) -> None:
        scope, variables = self._scope, self.states.variables
        if trees and (starts or trees[1:]):
            text = "a model with `init ... endinit` can have no other initial value."
            raise scope.text.at(trees[-1]).error(text)
        if trees:
            self.initial = None
            self.within = scope.expressions().typed(trees[0].children[1], "bool")
            scope.labels["init"] = self.within
            return
        # An int without a range starts at 0.
        least = {v.name: -v.least if v.name in scope.unranged else 0 for v in variables}
        digits = least | {key: int(node.value) for key, node in starts.items()}
        self.initial, self.within = self.states.encode(list(digits.values())), None
        scope.labels["init"] = ops.conjunction(
            ops.compare("==", each.digit, constant(digits[each.name])) for each in variables
        )

    def _read_labels(self, trees: list[Any]) -> None:
        scope, seen = self._scope, set()
        for title, condition in (each.children for each in trees):
            if title in seen:
                raise scope.text.at(title).error(f"there are two labels {title}.", title[1:-1])
            seen.add(title)
            self.labels[title[1:-1]] = scope.expressions().typed(condition, "bool")

    def _reward(self, rewards: dict[str, list[Item]], asked: Property | None) -> list[Item]:
        if asked and asked.counted:
            return [Item(None, ops.number(self._truth(asked.counted)))]
        names = list(rewards)
        name = (asked and asked.reward) or self.source.reward
        if name is None and asked and asked.reward is not None:
            name = "1"
        if name is None:
            self.reward_choices = names if len(names) > 1 and not asked else []
            return rewards[names[0]] if len(names) == 1 else []
        by_position = {str(k): each for k, each in enumerate(names, 1)}
        if (name := name if name in rewards else by_position.get(name, name)) not in rewards:
            advice = suggestion(name, names) or f" It has {', '.join(names[:20]) or 'none'}."
            place = PLACE if asked and asked.reward is not None else Place("reward")
            raise place.error(f"the model has no reward {name!r}.{advice}", name)
        return rewards[name]

    def _ask(self, asked: Property, kind: str) -> list[Node]:
        """Make a property the model's question. Gives the conditions at which that ends."""
        if kind == "mdp" and not (asked.objective or self.source.objective):
            raise PLACE.error("an MDP needs `min` or `max`, as in `Pmax=?` or `Rmin=?`.")
        ends = {key: text for key in ("target", "avoid") if (text := getattr(asked, key))}
        self.question = {"criterion": asked.criterion} | ends
        if asked.horizon:
            if kind == "ctmc":
                raise PLACE.error("`C<=t` in continuous time is not supported.", asked.horizon)
            steps = converted(self.expression(asked.horizon, "property"), "int", PLACE)
            self.question["horizon"] = horizon = ops.fixed(steps, PLACE)
            if not 1 <= horizon <= 10**9:
                raise PLACE.error(f"`C<=k` needs a k from 1 to 10^9, not {horizon}.", horizon)
        return list(map(self._truth, ends.values()))

    def _truth(self, text: str) -> Node:
        return converted(self.expression(text, "property"), "bool", PLACE)
