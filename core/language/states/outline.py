"""The outline of a model whose states are values of variables. It builds no name until asked."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.errors import Fault, InputError
from core.language.front_ends import program_of
from core.language.ir import operations as ops
from core.language.ir.actions import Actions
from core.language.ir.nodes import Node
from core.language.ir.places import Place
from core.language.ir.variables import Layout, Variable
from core.language.program import REWARD, Program
from core.language.source import Source
from core.language.states import policies
from core.language.states.space import States
from core.language.states.starts import initial_code
from core.model.outline import MOST_NAMED, Outline
from core.numerics.arrays import Flags, Floats, Ints, Ints32, Json
from core.packets import Packet

_CHUNK = 2**18


@dataclass(frozen=True, eq=False, kw_only=True)
class VariableOutline(Outline):
    """If the model is listed, `action_ids` has each pair's choice, and a policy names pairs.

    Otherwise `state_ptr` is empty, and a policy holds the choices themselves.
    """

    source: Source
    layout: Layout
    actions: Actions
    space: States
    pair_count: int
    cut: Flags | None = None
    """The states past the question's end, whose own steps were never worked out. Each has a
    loop."""
    refusal: Json | None = None
    """The `faults` that exploring has met, and whether it found the model `too_large`. A job that
    explores less, or not at all, may still run."""

    @classmethod
    def of(cls, program: Program, space: States, **parts: Any) -> "VariableOutline":
        return cls(
            np.zeros(0, np.int64), name=program.name, objective=program.objective,
            time=program.time, measures=program.measures,
            default_measures=program.default_measures, source=program.source,
            question=program.question, reward_choices=program.reward_choices,
            layout=program.states, actions=program.actions, space=space, **parts,
        )  # fmt: skip

    @property
    def states(self) -> int:
        return self.space.count

    @property
    def pairs(self) -> int:
        return self.pair_count

    @property
    def names_every_state(self) -> bool:
        return self.states <= MOST_NAMED

    @property
    def label_names(self) -> list[str]:
        return list(program_of(self.source).labels)

    def facts(self) -> Json:
        variables = {"state": [each.document() for each in self.layout.variables]}
        return {
            "variables": variables | {"action": self.actions.documents()},
            "constants": dict(program_of(self.source).constants),
            "faults": self.refusal["faults"]
            if self.refusal and not self.refusal["too_large"]
            else [],
        }

    def state_name(self, state: int) -> str:
        return self.names_of_states(np.array([state]))[0]

    def names_of_states(self, states: Ints) -> list[str]:
        return self.layout.names(self.space.codes_at(states))

    def all_state_names(self) -> list[str]:
        return self.layout.names(self.space.codes_in(0, self.states))

    def choices(self, pairs: Ints | Ints32) -> Ints | Ints32:
        return pairs if self.action_ids is None else self.action_ids[pairs]

    def names_of_actions(self, pairs: Ints) -> list[str]:
        return self.actions.names(self.choices(pairs))

    def pairs_of(self, state: int) -> Ints:
        if self.action_ids is not None:
            return super().pairs_of(state)
        program = program_of(self.source)
        generator = program.generator(program.quantities(REWARD), 1)
        return generator.whole(self.space.codes_in(state, state + 1)).choice.astype(np.int64)

    def sole_pairs(self) -> Ints:
        if self.action_ids is not None:
            return super().sole_pairs()
        program, found = program_of(self.source), []
        generator = program.generator(program.quantities(REWARD))
        for codes in self.chunks():
            for rows in generator.batches(codes):
                found.append(
                    np.where(np.diff(rows.state_ptr) == 1, rows.choice[rows.state_ptr[:-1]], -1)
                )
        return np.concatenate(found).astype(np.int64)

    def pairs_with(self, choices: Ints | Ints32, path: str) -> Ints32:
        """The policy that makes these choices, one for each state. Each must be allowed."""
        if self.action_ids is None:
            program, policy = program_of(self.source), choices.astype(np.int32)
            parts = zip(self.chunks(), range(0, self.states, _CHUNK), strict=True)
            allowed = np.concatenate([program.allows(c, policy[k : k + _CHUNK]) for c, k in parts])
        else:
            taken = self.action_ids == np.repeat(choices, np.diff(self.state_ptr))
            policy = np.flatnonzero(taken).astype(np.int32)
            allowed = np.logical_or.reduceat(taken, self.state_ptr[:-1])
        if not allowed.all():
            state = int(allowed.argmin())
            code, choice = self.space.codes_in(state, state + 1), choices[state : state + 1]
            text = (
                f"the action {self.actions.layout.describe(choice.astype(np.int64))} is not "
                f"allowed in state {self.layout.describe(code)}."
            )
            names = {"state": self.state_name(state), "action": self.actions.names(choice)[0]}
            raise InputError(Place(path).fault(text, **names))
        return policy

    def whole_policy(self, policy: Mapping[str, Any], path: str) -> Ints32 | None:
        if policies.is_by_rule(program := program_of(self.source), policy):
            return self.pairs_with(self._choices_by_rule(program.action_digits(policy, path)), path)
        named = policies.choices_by_name(self.layout, self.actions, self.space, policy)
        return None if named is None else self.pairs_with(named, path)

    def defers_policy(self, policy: Mapping[str, Any], path: str) -> bool:
        program, is_quick = program_of(self.source), self.explored and self.states <= _CHUNK
        if is_quick or not policies.is_by_rule(program, policy):
            return False
        program.action_digits(policy, path)
        return True

    def digits_of(self, states: Ints, pairs: Ints | Ints32) -> list[Ints]:
        """The digits of each state and action variable, for these states and their actions."""
        codes, choices = self.space.codes_at(states), self.choices(pairs).astype(np.int64)
        digits = [self.layout.digits(codes, each) for each in self.layout.variables]
        return digits + [self.actions.digits(choices, each) for each in self.actions.variables()]

    def number_of(self, name: str) -> int | None:
        code = self.layout.parse(name)
        number = -1 if code is None else int(self.space.numbers(code)[0])
        return None if number < 0 else number

    def find_state(self, name: str | int, path: str) -> int:
        if (number := self.number_of(name := str(name))) is not None:
            return number
        form = ",".join(each.name for each in self.layout.variables)
        advice = f"A state is named as {form}, such as {self.state_name(self.initial)!r}."
        advice = advice if self.layout.parse(name) is None else "It cannot be reached."
        message = f"{path}: the model has no state {name!r}. {advice}"
        raise InputError(Fault(message, state=name, path=path, value=name))

    def find_states(self, names: str | int | Sequence[str | int], path: str) -> Ints:
        texts = map(str, [names] if isinstance(names, str | int) else names)
        found = [self._meeting(text, path) for text in texts]
        return found[0] if len(found) == 1 else np.unique(np.concatenate(found))

    def find_pair(self, state: int, action: str | int, path: str) -> int:
        pairs, choice = self.pairs_of(state), self.actions.parse(str(action))
        found = pairs[self.choices(pairs) == choice]
        return int(found[0]) if len(found) else super().find_pair(state, action, path)

    def values_of(self, expression: str, path: str) -> Floats:
        node = ops.real(program_of(self.source).expression(expression, path), Place(path))
        return np.concatenate([each[:, 0] for each in self.evaluated([node])])

    def evaluated(self, nodes: Sequence[Node]) -> Iterator[Floats]:
        """A row of the nodes' values for each state, in order, some states at a time."""
        return program_of(self.source).evaluated(nodes, self.chunks(), self.states)

    def chunks(self) -> Iterator[Ints]:
        for first in range(0, self.states, _CHUNK):
            yield self.space.codes_in(first, min(first + _CHUNK, self.states))

    def columns(self, policy: Ints32) -> Iterator[tuple[str, Iterator[NDArray[Any]]]]:
        for v in self.layout.variables:
            digits = (self.layout.digits(codes, v) for codes in self.chunks())
            yield f"state.{v.name}", (self._typed(v, each) for each in digits)
        for v in self.actions.variables():
            parts = (self.choices(policy[k : k + _CHUNK]) for k in range(0, self.states, _CHUNK))
            yield f"action.{v.name}", (self._typed(v, self.actions.digits(c, v)) for c in parts)
        if self.actions.labels is not None:
            yield "action.rank", iter([self.choices(policy) // len(self.actions.labels) + 1])

    def under(self, policy: Ints) -> "VariableOutline":
        choices, state_ptr = self.choices(policy).astype(np.int32), np.arange(self.states + 1)
        return replace(self, state_ptr=state_ptr, action_ids=choices, pair_count=self.states)

    def spelled_out(self) -> Outline:
        """A listed model's outline with every name and label in it, as the writers need."""
        assert self.action_ids is not None
        used, ids = np.unique(self.action_ids, return_inverse=True)
        labels = {key: self._where(node) for key, node in program_of(self.source).labels.items()}
        plain = Outline(**{each.name: getattr(self, each.name) for each in fields(Outline)})
        return replace(
            plain, state_names=self.all_state_names(), action_names=self.actions.names(used),
            action_ids=ids.astype(np.int32), labels=labels,
        )  # fmt: skip

    def packet(self) -> Packet:
        layout = [vars(each) for each in self.layout.variables]
        own = {"source": asdict(self.source), "layout": layout, "space": self.space.packet()}
        return super().packet() | own | {"actions": self.actions.packet()}

    @classmethod
    def from_packet(cls, packet: Packet) -> "VariableOutline":
        own: Packet = {
            "source": Source(**packet["source"]),
            "layout": Layout([Variable(**each) for each in packet["layout"]]),
            "actions": Actions.from_packet(packet["actions"]),
            "space": States(**packet["space"]),
        }
        kind = cls if packet["explored"] else UnexploredOutline
        return kind(**(packet | own))

    def _choices_by_rule(self, digits: Sequence[Node]) -> Ints:
        strides = np.array([each.stride for each in self.actions.layout.variables], np.int64)
        if self.cut is None:
            return np.concatenate([v.astype(np.int64) @ strides for v in self.evaluated(digits)])
        inner, choices = np.flatnonzero(~self.cut), np.zeros(self.states, np.int64)
        evaluate = program_of(self.source).evaluator(digits, len(inner))
        choices[inner] = evaluate(self.space.codes_at(inner)).astype(np.int64) @ strides
        return choices

    def _typed(self, variable: Variable, digits: Ints) -> NDArray[Any]:
        """Large results take narrow types, but with room for sums of variables."""
        values, size = (
            variable.values_at(digits.astype(np.int64)),
            abs(variable.least) + variable.size,
        )
        if variable.values is not None or self.names_every_state or size > 2**24:
            return values
        return values.astype(np.int16 if size < 2**8 else np.int32)

    def _meeting(self, text: str, path: str) -> Ints:
        if text not in self._found:
            if self.layout.parse(text) is not None:
                return np.array([self.find_state(text, path)])
            self._found[text] = self._where(program_of(self.source).condition(text, path))
        # A property may ask for the chance of what never happens.
        if not len(self._found[text]) and self.source.property is None:
            verb = "has the label" if text in self.label_names else "meets the condition"
            raise Place(path).error(f"no state {verb} {text!r}.", text)
        return self._found[text]

    def _where(self, condition: Node) -> Ints:
        return np.flatnonzero(
            np.concatenate([each[:, 0] != 0 for each in self.evaluated([condition])])
        )

    @cached_property
    def _found(self) -> dict[str, Ints]:
        return {}


class UnexploredOutline(VariableOutline):
    """Checks the form of options only. Its one state stands for every state."""

    @classmethod
    def of_source(cls, source: Source, refusal: Json | None = None) -> VariableOutline:
        program = program_of(source)
        code = initial_code(program)
        code = np.zeros(program.states.width, np.int64) if code is None else code.reshape(-1)
        space = States(1, len(code), codes=code)
        return cls.of(
            program, space, reward_range=0.0, pair_count=1, explored=False, refusal=refusal
        )

    def number_of(self, name: str) -> int | None:
        return None if self.layout.parse(name) is None else 0

    def pairs_of(self, state: int) -> Ints:
        return np.zeros(1, np.int64)

    def sole_pairs(self) -> Ints:
        return np.zeros(1, np.int64)

    def pairs_with(self, choices: Ints | Ints32, path: str) -> Ints32:
        return np.zeros(1, np.int32)

    def find_pair(self, state: int, action: str | int, path: str) -> int:
        if self.actions.parse(str(action)) is None:
            raise Place(path).error(f"the model has no action {str(action)!r}.", action)
        return 0

    def evaluated(self, nodes: Sequence[Node]) -> Iterator[Floats]:
        return iter([np.ones((1, len(nodes)))])
