"""The parts of a rule model that say how a step works, parsed and checked."""

import math
from dataclasses import dataclass, field
from typing import Any

from core.errors import TooLargeError, suggestion
from core.language.ir import operations as ops
from core.language.ir.checks import rate_of
from core.language.ir.nodes import TRUE, Node, constant
from core.language.ir.places import Place
from core.language.ir.statements import MOST_WORK
from core.language.ir.variables import Variable
from core.language.program import DURATION, REWARD
from core.language.rules.document import Document
from core.language.rules.draws import Draw, draw_of
from core.language.rules.scope import Scope
from core.language.syntax import limited_depth

_MOST_DRAWS = 2**24
_MOST_RANDOM = 64


@dataclass(frozen=True)
class Event:
    """In discrete time there is one, with the rate 1."""

    rate: Node
    next: dict[str, Node]
    """The new digit of each variable that may change."""
    reward: Node | None = None


@dataclass
class Rules:
    allowed: Node = TRUE
    draws: list[Draw] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    quantities: dict[str, Node] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)
    """Of `allowed`, and of each quantity."""

    @property
    def roundings(self) -> int:
        """Of an outcome's weight: those of each chance, and one for each multiplication."""
        return sum(each.roundings + 1 for each in self.draws) + 1

    @property
    def random(self) -> frozenset[str]:
        return frozenset(each.value.value for each in self.draws)

    def draws_for(self, *nodes: Node) -> list[Draw]:
        """Those that the nodes read, and those on which these depend."""
        wanted = set().union(*(each.reads for each in nodes))
        for draw in reversed(self.draws):
            if draw.value.value in wanted:
                wanted |= draw.reads
        return [each for each in self.draws if each.value.value in wanted]


class Reader:
    def __init__(self, document: Document, scope: Scope, state: list[Variable]) -> None:
        self._document, self._scope = document, scope
        self._state = {each.name: each for each in state}
        self.rules = Rules()
        content = document.content
        for key in document.table("let"):
            with document.gathering():
                scope.resolve(key, document.place(f"let.{key}"))
        for key, law in document.table("random").items():
            with document.gathering(), limited_depth(place := document.place(f"random.{key}")):
                self._add_draw(key, law, place)
        with document.gathering():
            self.rules.places["#allowed"] = place = document.place("allowed")
            node = scope.node(content.get("allowed", True), place, ["random"])
            self.rules.allowed = ops.truth(node, place)
        self._add_quantity(REWARD, content.get("reward", 0), "reward")
        for key, given in document.table("measures").items():
            self._add_quantity(key, given, f"measures.{key}")
        if "duration" in content:
            self._add_quantity(DURATION, content["duration"], "duration")
        if "events" in content:
            self._add_events()
        else:
            self.rules.events.append(
                Event(constant(1.0), self._next(document.table("next"), "next"))
            )

    def choose_reward(self, name: str | None) -> None:
        """Optimise a measure in place of the reward."""
        rules = self.rules
        if name is None or (name == "reward" and name not in rules.quantities):
            return
        if name not in (measures := self._document.table("measures")):
            advice = suggestion(name, measures)
            raise Place("reward").error(f"the model has no measure {name!r}.{advice}", name)
        rules.quantities[REWARD], rules.places[REWARD] = rules.quantities[name], rules.places[name]
        rules.events = [Event(each.rate, each.next) for each in rules.events]

    def check_size(self, actions: int) -> None:
        """Refuse at once what is known to be too large. The rest is counted as it runs."""
        rules, place = self.rules, self._document.place("random")
        for event in rules.events:
            used = rules.draws_for(event.rate, *event.next.values(), *rules.quantities.values())
            if (count := math.prod(each.count or 1 for each in used)) > _MOST_DRAWS:
                text = f"one step has {count:,} draws, and the limit is {_MOST_DRAWS:,}."
                raise TooLargeError(place.fault(text, count))
        if actions > MOST_WORK // 8:
            text = f"there are {actions:,} actions, and the limit is {MOST_WORK // 8:,}."
            raise TooLargeError(self._document.place("action").fault(text, actions))

    def _add_draw(self, key: str, law: Any, place: Place) -> None:
        draws, names = self.rules.draws, list(self._document.table("random"))
        if len(draws) >= _MOST_RANDOM:
            raise place.error(f"a model can have {_MOST_RANDOM} random variables.")
        draw = draw_of(key, self._scope.expression(law, place), sum(each.scratch for each in draws))
        if later := sorted(draw.reads.intersection(names[names.index(key) :])):
            raise place.error(f"a law can use only earlier random variables, not {later[0]!r}.")
        draws.append(draw)

    def _add_quantity(self, key: str, given: Any, path: str) -> None:
        with self._document.gathering():
            self.rules.places[key] = place = self._document.place(path)
            if path.startswith("measures") and (not key or key[0] == "#"):
                raise place.error("a measure's name cannot be empty, or start with #.", key)
            node = ops.real(self._scope.node(given, place), place)
            self.rules.quantities[key] = (
                rate_of(node, place, "duration") if key == DURATION else node
            )

    def _add_events(self) -> None:
        document = self._document
        for key in ("next", "duration"):
            with document.gathering():
                if key in document.content:
                    raise document.place(key).error(f"a model with `events` takes no `{key}`.")
        for key, given in document.table("events").items():
            event = document.table(path := f"events.{key}", given)
            document.known_keys(event, ("rate", "next", "reward"), path)
            changes = self._next(
                document.table(f"{path}.next", event.get("next", {})), f"{path}.next"
            )
            with document.gathering():
                if "rate" not in event:
                    raise document.place(path).error("an event needs a `rate`.")
                place, paid = document.place(f"{path}.rate"), document.place(f"{path}.reward")
                rate, reward = rate_of(self._scope.node(event["rate"], place), place), None
                if "reward" in event:
                    reward = ops.real(self._scope.node(event["reward"], paid), paid)
                self.rules.events.append(Event(rate, changes, reward))

    def _next(self, table: dict[str, Any], path: str) -> dict[str, Node]:
        self._document.known_keys(table, self._state, path)
        digits = {}
        for key in [each for each in table if each in self._state]:
            with self._document.gathering():
                place = self._document.place(f"{path}.{key}")
                value = self._scope.node(table[key], place)
                digits[key] = self._scope.digit(self._state[key], value, place)
        return digits
