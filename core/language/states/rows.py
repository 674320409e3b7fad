"""The rows of an explored model, generated whenever they are read."""

import math
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from core.engine.collector import Steps, complete
from core.engine.tasks import MOST_SHARDS, resource
from core.errors import TooLargeError
from core.language.front_ends import program_of
from core.language.ir.rounding import per_duration, weight_error
from core.language.native.generator import MOST_STATES, Buffers, Generator
from core.language.program import COMPILING, REWARD
from core.language.source import Budget, Source
from core.language.states.listing import Listed, listing
from core.language.states.numbering import Numbering, mark_targets
from core.language.states.space import States
from core.model.measures import mix
from core.model.policy import Policy
from core.model.rows import ListedRows, Rows, Tile
from core.numerics.arrays import ROUNDOFF, Flags, Ints32, Words, spread_states
from core.numerics.matrix import RateMatrix
from core.numerics.threads import in_turns
from core.packets import Packet

_BLOCKS = 1024
"""What a shard reads is known to within one of this many blocks of states."""


@dataclass(frozen=True)
class Sizes:
    pairs: int
    transitions: int
    work: int
    """Turns of loops, in one pass over all the rows."""
    most_outcomes: int
    """The most outcomes that are added up in any one row."""
    budget: Budget

    @classmethod
    def of(cls, packet: Packet) -> "Sizes":
        parts: Packet = packet | {"budget": Budget(**packet["budget"])}
        if "weight_error" in parts:
            # Format 2 kept a count of roundings, which includes one for each outcome.
            parts["most_outcomes"] = math.ceil(parts.pop("weight_error") / ROUNDOFF)
        return cls(**parts)


@resource("generated")
class GeneratedRows(Rows):
    """A policy names a row by its choice: the code of its action, the same in every state."""

    worth_sending = True

    def __init__(
        self, source: Source, states: States, sizes: Sizes, marks: Flags | None = None
    ) -> None:
        self.source, self.space, self.sizes = source, states, sizes
        self.states, self.transitions = states.count, sizes.transitions
        program = program_of(source)
        self.weight_error = weight_error(program.time, program.roundings, sizes.most_outcomes)
        """Of a probability, or of a rate in continuous time."""
        self.rate_error = self.weight_error
        if program.time == "semi_markov":
            self.rate_error = per_duration(self.weight_error, program.roundings)
        self._weights = {REWARD: -1.0 if program_of(source).objective == "min" else 1.0}
        self._numberings: dict[tuple[str, ...], Numbering] = {}
        self._marks = [] if marks is None else [marks]
        self._shift = (self.states // _BLOCKS).bit_length()

    def packet(self) -> Packet:
        parts = {
            "source": asdict(self.source),
            "states": self.space.packet(),
            "marks": self.marks(),
        }
        return parts | {"sizes": asdict(self.sizes), "weights": list(self._weights.items())}

    @classmethod
    def from_packet(cls, packet: Packet) -> "GeneratedRows":
        rows = cls(
            Source(**packet["source"]),
            States(**packet["states"]),
            Sizes.of(packet["sizes"]),
            packet["marks"],
        )
        rows._weights = dict(packet["weights"])
        return rows

    @cached_property
    def fastest(self) -> float:
        some = spread_states(self.states, 256).tolist()
        return max(float(tile.rates.max()) for x in some for tile in self.tiles(x, x + 1))

    def numbering(self, *names: str) -> Numbering:
        with COMPILING:
            if names not in self._numberings:
                program = program_of(self.source)
                self._numberings[names] = Numbering(program, program.quantities(*names), self.space)
            return self._numberings[names]

    def tiles(self, first: int, last: int, policy: Policy | None = None) -> Iterator[Tile]:
        numbering = self.numbering(*self._weights)
        generator = numbering.generator(min(MOST_STATES, max(1, last - first)))
        for start in range(first, last, 8 * MOST_STATES):
            stop = min(last, start + 8 * MOST_STATES)
            choices = None if policy is None else policy[start:stop]
            for rows in generator.batches(self.space.codes_in(start, stop), choices):
                yield self._tile(numbering, generator, rows)

    def chosen(self, states: Words, choices: Ints32) -> Tile:
        numbering = self.numbering(*self._weights)
        generator = numbering.generator(max(1, len(states)))
        return self._tile(
            numbering, generator, generator.whole(self.space.codes_at(states), choices)
        )

    def reads(self, first: int, last: int) -> list[tuple[int, int]]:
        edges = np.arange(MOST_SHARDS + 1) * self.states // MOST_SHARDS
        marks = self.marks()[(edges[:-1] < last) & (edges[1:] > first)].any(axis=0)
        ends = np.flatnonzero(np.diff(marks, prepend=False, append=False)) << self._shift
        pairs = np.minimum(ends, self.states).reshape(-1, 2).tolist()
        return [(low, high) for low, high in pairs]

    def marks(self) -> Flags:
        """For each of the smallest shards, the blocks of states to which its rows lead."""

        def of_shard(part: int) -> Flags:
            own = np.zeros((self.states >> self._shift) + 1, np.bool_)
            first, last = (k * self.states // MOST_SHARDS for k in (part, part + 1))
            for tile in self.tiles(first, last):
                mark_targets(tile, self._shift, own)
            return own

        if not self._marks:
            self._marks.append(np.array(in_turns(of_shard, MOST_SHARDS)))
        return self._marks[0]

    def matrix(self, policy: Policy) -> RateMatrix:
        listed = complete(self._listing(tuple(self._weights), policy))
        chain = self._listed_rows(listed, [])
        return RateMatrix.of_rows(chain.indptr[:-1], chain.indptr[1:], chain.targets, chain.rates)

    def with_reward(self, own: float, measures: Mapping[str, float]) -> "GeneratedRows":
        other = copy(self)
        weights = {key: own * weight for key, weight in self._weights.items()}
        for key, weight in measures.items():
            weights[key] = weights.get(key, 0.0) + weight
        other._weights = {key: each for key, each in weights.items() if each} or {REWARD: 0.0}
        return other

    def listed(self) -> ListedRows:
        return self._listed_rows(
            complete(self.listing(*self._weights)), list(self._weights.values())
        )

    def listing(
        self, *names: str, policy: Policy | None = None, left_out: Flags | None = None
    ) -> Steps[Listed]:
        sizes = self.sizes
        count = (
            sizes.transitions if policy is None else sizes.transitions * self.states // sizes.pairs
        )
        if count > sizes.budget.transitions:
            subject = "The model has" if policy is None else "The policy's chain has about"
            raise TooLargeError(
                f"{subject} {count:,} transitions, and at most {sizes.budget.transitions:,} are "
                "listed (GAINBOUND_MAX_MODEL_TRANSITIONS)."
            )
        return self._listing(names, policy, left_out)

    def _listing(
        self, names: tuple[str, ...], policy: Policy | None, left_out: Flags | None = None
    ) -> Steps[Listed]:
        sizes = self.sizes
        rows = sizes.pairs if policy is None else self.states
        entries, work = (each * rows // sizes.pairs for each in (sizes.transitions, sizes.work))
        room = rows, min(2 * entries, sizes.transitions)
        return listing(self.numbering(*names), room, entries + work + 1, policy, left_out)

    def _listed_rows(self, listed: Listed, weights: list[float]) -> ListedRows:
        rates, values = listed.weights, [each.per(listed.duration) for each in listed.values]
        if listed.duration is not None:
            rates = rates / np.repeat(listed.duration, np.diff(listed.indptr))
        reward = mix(zip(weights, values, strict=False), len(listed.choice))
        moves = listed.state_ptr, listed.indptr, listed.targets, rates
        return ListedRows(*moves, reward.reward, self.rate_error, reward.error)

    def _tile(self, numbering: Numbering, generator: Generator, rows: Buffers) -> Tile:
        weights = list(self._weights.values())
        if len(numbering.quantities) == 1 and abs(weights[0]) == 1:
            return numbering.tile(generator, rows, weights[0])
        values, duration = numbering.values(rows)
        terms = [each.per(duration) for each in values]
        reward = mix(zip(weights, terms, strict=True), len(rows.choice))
        tile = numbering.tile(generator, rows, 1.0)
        if duration is not None:
            tile = tile._replace(rates=tile.rates / np.repeat(duration, tile.last - tile.first))
        return tile._replace(reward=reward.reward, reward_error=reward.error)
