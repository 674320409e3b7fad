"""A model that has been parsed and checked, in either language."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from threading import RLock
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.errors import InputError, suggestion
from core.language.ir import operations as ops
from core.language.ir.actions import Actions
from core.language.ir.allowance import limited_work
from core.language.ir.nodes import ZERO, Node, Value, constant
from core.language.ir.places import Place
from core.language.ir.sampling import Sampled
from core.language.ir.statements import Row, Step, word
from core.language.ir.variables import Layout
from core.language.native.compiler import Compiled
from core.language.native.diagnosis import diagnose, too_much_work
from core.language.native.generator import MOST_STATES, Generator
from core.language.source import Source
from core.model.outline import Objective, Time
from core.numerics.arrays import Floats, Ints, Ints32, Json

REWARD, DURATION, DEADLOCK = "", "#duration", "#deadlock"
"""With the measures, these name the quantities that a row can have."""
Quantities = tuple[str, ...]

COMPILING = RLock()
"""Threads that want the same code wait for the first to compile it."""

_WORTH_OPTIMISING = 10**6
"""For fewer states than this, optimising an expression's code takes longer than it saves."""


@dataclass(frozen=True)
class Split:
    """A step in two parts, where the draws read only a few of the variables.

    `outer` gives each row one move. Its weight is the number of a pattern, and its target is the
    code of the variables that no draw affects, divided by `block`. `inner` takes a pattern's
    number for a state's code. Its one row has what the draws add to the code, and to the values.
    """

    outer: Step
    inner: Step
    patterns: int
    block: int
    """What the draws add to a code is less than this."""


class Manner(NamedTuple):
    """What is wanted of a sampled step, beside its quantities."""

    mean_duration: bool = False
    """A discount goes by the mean duration of a step, and not by the one that is drawn."""
    shows_draws: bool = False
    """The value of each of `Program.draw_names` follows the quantities."""
    wanders: bool = False
    """Any action will do. A lane whose own is not allowed stays where it is."""


class Ceiling(NamedTuple):
    """A limit that may only be there to keep the model finite."""

    text: str
    """What to say where it is reached."""
    reached: Node
    """A condition on the state and the action."""


class Program(ABC):
    source: Source
    name: str = ""
    objective: Objective
    time: Time
    states: Layout
    actions: Actions
    constants: Mapping[str, Any]
    measures: list[str]
    default_measures: list[str]
    labels: dict[str, Node]
    initial: Ints | None
    """The code of the initial state. Without one, it is the first that is `within`."""
    within: Node | None
    warnings: list[str]
    draws_reward = False
    """Whether the reward depends on the outcome of a step."""

    roundings: int
    """The most roundings that the weight of one outcome has. See `ir/rounding.py`."""
    may_deadlock = False
    draw_names: Sequence[str] = ()
    rarest_chance = 1.0
    """The least chance that is written as a constant. A simulation must not stop before it."""
    has_heavy_rows = False
    """Whether the rows of even one state may take seconds."""

    def __init__(self) -> None:
        self.arrays: Mapping[str, list[str]] = {}
        """The names of each array's entries."""
        self.action_names: list[str] = []
        """What a policy may give an expression for: the action variables and their arrays."""
        self.question: Json = {}
        """The options of a criterion that the source asks for."""
        self.reward_choices: list[str] = []
        """The rewards of a model that has several, if none was chosen."""
        self.tabulated: dict[Quantities, Any] = {}
        """What `patterns` has made of each split."""
        self._compiled: dict[tuple[Quantities, bool], Compiled] = {}

    @abstractmethod
    def step(self, quantities: Quantities, amounts: bool = False) -> Step:
        """With `amounts`, what the outcome adds to the reward stays with each move."""

    @abstractmethod
    def sampled(self, quantities: Quantities, manner: Manner) -> Sampled:
        """One step of a lane, under the action that the lane holds."""

    def sole_action(self) -> Sampled | None:
        """Give a lane that is not yet decided its only action, unless the step itself does that."""
        return None

    def random_action(self) -> Sampled | None:
        """Give a lane some allowed action, unless a step that `wanders` does that itself."""
        return None

    @abstractmethod
    def expression(
        self, text: str, path: str, constants: Mapping[str, Value] | None = None
    ) -> Node:
        """An option's expression of the state. It may read these further constants."""

    def condition(self, text: str, path: str) -> Node:
        """A label, or an option's condition on the state."""
        if text in self.labels:
            return self.labels[text]
        try:
            node = self.expression(text, path)
        except InputError:
            if not (advice := suggestion(text, self.labels)):
                raise
            raise Place(path).error(f"the model has no label {text!r}.{advice}", text) from None
        if node.type != "bool" and not node.reads:
            form = ",".join(each.name for each in self.states.variables)
            message = f"{text!r} is no label or condition, nor a state, which is named as {form}."
            raise Place(path).error(message, text)
        return ops.truth(node, Place(path))

    def action_digits(self, policy: Mapping[str, Any], path: str) -> list[Node]:
        """The digit of each action variable under a policy of expressions, with its checks."""
        raise Place(path).error("this model has no action variables.")

    def require_rows(self) -> None:  # noqa: B027
        """Raise TooLargeError if one state's rows are plainly too many to go through."""

    def ceilings(self) -> list[Ceiling]:
        return []

    def split(self, quantities: Quantities) -> Split | None:
        return None

    def quantities(self, *names: str) -> Quantities:
        """These, and then the duration if steps have one."""
        return (*names, DURATION) if self.time == "semi_markov" else names

    def generator(
        self, quantities: Quantities, states: int = MOST_STATES, amounts: bool = False
    ) -> Generator:
        with COMPILING, limited_work():
            if (quantities, amounts) not in self._compiled:
                self._compiled[quantities, amounts] = Compiled(self.step(quantities, amounts))
        return self.running(self._compiled[quantities, amounts], states)

    def running(self, compiled: Compiled, states: int = MOST_STATES) -> Generator:
        return Generator(compiled, partial(self.fault, compiled.step), states)

    def fault(self, step: Step, code: Ints, is_too_long: bool) -> InputError:
        if is_too_long:
            return too_much_work(code, self.states)
        return diagnose(step, code, self.states, self.actions)

    def evaluated(
        self, nodes: Sequence[Node], codes: Iterator[Ints], count: int
    ) -> Iterator[Floats]:
        """A row of values for each of about `count` states, for one array of codes at a time."""
        yield from map(self.evaluator(nodes, count), codes)

    def evaluator(self, nodes: Sequence[Node], count: int) -> Callable[[Ints], Floats]:
        """A function from states' codes to their rows of values, for about `count` states."""
        words = [word(k) for k in range(self.states.width)]
        row = Row(ZERO, [ops.real(node) for node in nodes], [constant(0.0)] * len(nodes))
        step = Step([*self.states.bindings(words), row], len(words), len(nodes))
        generator = self.running(Compiled(step, quickly=count < _WORTH_OPTIMISING))

        def evaluate(codes: Ints) -> Floats:
            parts = [each.values.copy() for each in generator.batches(codes)]
            return np.concatenate(parts or [np.empty(0)]).reshape(len(codes), len(nodes))

        return evaluate

    def allows(self, codes: Ints, choices: Ints32) -> NDArray[np.bool_]:
        """Whether each of these states has a row with its choice."""
        generator = self.generator(self.quantities(REWARD))
        rows = [np.diff(each.state_ptr) for each in generator.batches(codes, choices)]
        return np.concatenate(rows or [np.empty(0)]) > 0
