"""Read the keys of a rule model that say how a step works."""

from dataclasses import replace
from typing import Any

from core.errors import suggestion
from core.language.ir import operations as ops
from core.language.ir.checks import rate_of
from core.language.ir.nodes import Node, constant
from core.language.ir.places import Place
from core.language.ir.variables import Variable
from core.language.program import DURATION, REWARD
from core.language.rules.document import Document
from core.language.rules.draws import draws_of
from core.language.rules.expressions import Locals
from core.language.rules.rules import ACTION, ALLOWED, RANDOM, Event, Rules
from core.language.rules.scope import Scope
from core.language.rules.terms import vector_of
from core.language.syntax import limited_depth
from core.numerics.arrays import Json


class Reader:
    """Its constructor fills `rules`, and leaves any faults with the document."""

    def __init__(
        self, document: Document, scope: Scope, state: list[Variable], action: list[Variable]
    ) -> None:
        self._document, self._scope = document, scope
        self._state = {each.name: each for each in state}
        self.rules = rules = Rules(ranges={v.name: (0, v.size - 1) for v in (*state, *action)})
        rules.places |= {key: document.place(key[1:]) for key in (ALLOWED, RANDOM, ACTION)}
        content = document.content
        scope.open_random()
        for key in document.table("let"):
            with document.gathering():
                scope.resolve(key, document.place(f"let.{key}"))
        for key in document.table("random"):
            with document.gathering(), limited_depth(place := document.place(f"random.{key}")):
                self._add_draws(key, place)
        with document.gathering():
            node = scope.node(content.get("allowed", True), rules.places[ALLOWED], ["random"])
            rules.allowed = ops.truth(node, rules.places[ALLOWED])
        self._add_quantity(REWARD, content.get("reward", 0), "reward")
        for key, given in document.table("measures").items():
            self._add_quantity(key, given, f"measures.{key}")
        if "duration" in content:
            self._add_quantity(DURATION, content["duration"], "duration")
        if "events" in content:
            self._add_events()
        else:
            rules.events.append(
                Event(constant(1.0), self._next(document.table("next"), "next", {}))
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
        rules.events = [replace(each, reward=None) for each in rules.events]

    def initial_digits(self) -> list[int]:
        document, scope = self._document, self._scope
        digits = dict.fromkeys(self._state, 0)
        for key, given in document.table("initial").items():
            with document.gathering():
                place = document.place(f"initial.{key}")
                if (name := self._state_name(key, "initial", {})) is None:
                    continue
                term = scope.given_term(name, given, place, {})
                if name in scope.arrays and isinstance(term, Node):
                    term = vector_of([term] * len(scope.arrays[name]), place)
                for entry, value in scope.entries(name, term, place).items():
                    digit = scope.digit(self._state[entry], value, place)
                    digits[entry] = int(ops.fixed(digit, place))
        return list(digits.values())

    def _add_draws(self, key: str, place: Place) -> None:
        rules, keys = self.rules, list(self._document.table("random"))
        laws = self._scope.laws(key)
        undrawn = {
            v for each in keys[keys.index(key) :] for v in self._scope.arrays.get(each, [each])
        }
        for names, call in laws:
            for draw in draws_of(names, call, rules.ranges):
                if later := sorted((draw.reads & undrawn) - rules.random):
                    text = f"a law can use only earlier random variables, not {later[0]!r}."
                    raise place.error(text, later[0])
                rules.draws.append(draw)
                rules.random.add(draw.name)

    def _add_quantity(self, key: str, given: Any, path: str) -> None:
        with self._document.gathering():
            self.rules.places[key] = place = self._document.place(path)
            if path.startswith("measures") and (not key or key[0] == "#"):
                raise place.error("a measure's name cannot be empty, or start with #.", key)
            node = ops.real(self._scope.node(given, place), place)
            if key == DURATION:
                node = rate_of(node, place, "duration")
            self.rules.quantities[key] = node

    def _add_events(self) -> None:
        document = self._document
        for key in ("next", "duration"):
            with document.gathering():
                if key in document.content:
                    raise document.place(key).error(f"a model with `events` takes no `{key}`.")
        for key, given in document.table("events").items():
            event = document.table(path := f"events.{key}", given)
            document.known_keys(event, ("rate", "next", "reward", "for"), path)
            with document.gathering():
                family: list[Locals] = [{}]
                if "for" in event:
                    family = self._scope.family(event["for"], document.place(f"{path}.for"))
                self.rules.events += [self._event(event, path, local) for local in family]

    def _event(self, event: Json, path: str, local: Locals) -> Event:
        document, scope = self._document, self._scope
        table = document.table(f"{path}.next", event.get("next", {}))
        changes = self._next(table, f"{path}.next", local)
        if "rate" not in event:
            raise document.place(path).error("an event needs a `rate`.")
        place = document.place(f"{path}.rate")
        rate = rate_of(scope.node(event["rate"], place, local=local), place)
        if "reward" not in event:
            return Event(rate, changes)
        place = document.place(f"{path}.reward")
        return Event(
            rate, changes, ops.real(scope.node(event["reward"], place, local=local), place)
        )

    def _next(self, table: Json, path: str, local: Locals) -> dict[str, Node]:
        scope, digits, seen = self._scope, dict[str, Node](), set[str]()
        for key, given in table.items():
            with self._document.gathering():
                place = self._document.place(f"{path}.{key}")
                if (name := self._state_name(key, path, local)) is None:
                    continue
                values = scope.entries(name, scope.term(given, place, local), place)
                if twice := sorted(seen & values.keys()):
                    raise place.error(f"{twice[0]} is given two next values.", twice[0])
                seen.update(values)
                digits |= {
                    entry: scope.digit(self._state[entry], value, place)
                    for entry, value in values.items()
                    if name == entry or value is not scope.values[entry]
                }
        return digits

    def _state_name(self, key: str, path: str, local: Locals) -> str | None:
        """The state variable, array or entry that a key stands for. If none, notes the fault."""
        document, scope = self._document, self._scope
        if scope.section.get(key) == "state":
            return key
        array = key.partition("[")[0].strip()
        if array not in scope.arrays or scope.section[array] != "state":
            document.known_keys({key: None}, list(document.table("state")), path)
            return None
        place = document.place(f"{path}.{key}")
        if (variable := scope.variable_at(key, place, local)) is None:
            text = f"this must be an entry of `{array}`, with an index that the constants fix."
            raise place.error(text, key)
        return variable.name
