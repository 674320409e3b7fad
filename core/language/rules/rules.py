"""The parts of a rule model that say how a step works, once they are parsed and checked."""

import math
from dataclasses import dataclass, field

from core.errors import TooLargeError, in_digits
from core.language.ir.nodes import TRUE, Node
from core.language.ir.places import Place
from core.language.ir.statements import MOST_WORK
from core.language.rules.draws import Draw, Ranges

ALLOWED, RANDOM, ACTION = "#allowed", "#random", "#action"
"""Under these keys `Rules.places` has the places of those parts of the document."""

_MOST_OUTCOMES = 2**24
_MOST_ACTIONS = MOST_WORK // 8
_MOST_NESTED_DRAWS = 64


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
    """Where each quantity is written."""
    random: set[str] = field(default_factory=set)
    """The names of the draws."""
    ranges: Ranges = field(default_factory=dict)
    """The range of each variable's digit, and of each draw."""

    @property
    def roundings(self) -> int:
        """An outcome's weight has those of each chance, and one for each multiplication."""
        return sum(each.roundings + 1 for each in self.draws) + 1

    @property
    def rarest_chance(self) -> float:
        return min((each.rarest for each in self.draws), default=1.0)

    def has_heavy_rows(self, actions: int) -> bool:
        drawn = (self.draws_for(*event.next.values()) for event in self.events)
        outcomes = sum(math.prod(each.count or 1 for each in used) for used in drawn)
        return actions * outcomes > MOST_WORK

    def is_drawn(self, node: Node) -> bool:
        return not node.reads.isdisjoint(self.random)

    def draws_for(self, *nodes: Node) -> list[Draw]:
        """The draws that the nodes read, and those on which these depend, in their order."""
        wanted = set().union(*(each.reads for each in nodes))
        for draw in reversed(self.draws):
            if draw.name in wanted:
                wanted |= draw.reads
        return [each for each in self.draws if each.name in wanted]

    def require_rows(self, actions: int) -> None:
        """Refuse if one state's rows are plainly too many. The rest is counted as they are made."""
        for event in self.events:
            nodes = [event.rate, *event.next.values(), *self.quantities.values()]
            used = self.draws_for(*nodes, *filter(None, [event.reward]))
            if (count := math.prod(each.count or 1 for each in used)) > _MOST_OUTCOMES:
                raise self._too_many(RANDOM, "one step has", count, "draws", _MOST_OUTCOMES)
            if len(used) > _MOST_NESTED_DRAWS:
                what = "random variables"
                raise self._too_many(RANDOM, "one step has", len(used), what, _MOST_NESTED_DRAWS)
        if actions > _MOST_ACTIONS:
            raise self._too_many(ACTION, "there are", actions, "actions", _MOST_ACTIONS)

    def _too_many(self, key: str, subject: str, count: int, what: str, most: int) -> TooLargeError:
        text = f"{subject} {in_digits(count)} {what}, and the limit for exploring is {most:,}."
        return TooLargeError(self.places[key].fault(text, in_digits(count)))
