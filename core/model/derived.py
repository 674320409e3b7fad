"""Rows that are made from other rows, a tile at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from core.engine.tasks import pack_resource, resource, unpack_resource
from core.errors import TooLargeError
from core.model.policy import Mixed, Policy
from core.model.rows import ListedRows, Rows, Tile
from core.numerics.arrays import ROUNDOFF, Floats, Ints, Ints32, Words, pointers_from, select_rows
from core.numerics.matrix import RateMatrix
from core.numerics.rounding import EXACT, LEAST_FLOAT, RateError
from core.packets import Packet

_MOST_LISTED = 10**8
"""Transitions, of twelve bytes each."""


def flattened(tiles: Iterable[Tile], rate_error: RateError = EXACT) -> tuple[ListedRows, Ints32]:
    """A copy of the rows in which none shares an entry, and what a policy calls each."""
    parts = []
    for tile in tiles:
        own = slice(tile.state_ptr[0], tile.state_ptr[-1])
        counts = tile.last[own] - tile.first[own]
        kept = np.repeat(tile.last[own] - np.cumsum(counts), counts) + np.arange(counts.sum())
        targets = tile.targets[kept]
        if len(tile.base):
            targets += np.repeat(tile.base[own], counts)
        errors = tile.reward_error[own].copy() if len(tile.reward_error) else np.zeros(len(counts))
        rewards = tile.reward[own].copy(), errors, _choices(tile)
        parts.append((np.diff(tile.state_ptr), counts, targets, tile.rates[kept], *rewards))
    rows, counts, targets, rates, reward, errors, choices = map(
        np.concatenate, zip(*parts, strict=True)
    )
    pointers = pointers_from(rows), pointers_from(counts)
    return ListedRows(*pointers, targets, rates, reward, rate_error, errors), choices


def choices_of(rows: Rows) -> Ints32:
    """What a policy of these rows calls each row of `rows.listed()`."""
    return np.concatenate([_choices(tile) for tile in rows.tiles(0, rows.states)])


def _choices(tile: Tile) -> Ints32:
    first, last = tile.state_ptr[0], tile.state_ptr[-1]
    if len(tile.choice):
        return tile.choice[first:last].copy()
    return np.arange(first, last, dtype=np.int32)


def as_tile(rows: ListedRows, choices: Ints32) -> Tile:
    return next(rows.tiles(0, rows.states))._replace(choice=choices)


def matrix_of(rows: Rows, policy: Policy) -> RateMatrix:
    chain, _ = flattened(rows.tiles(0, rows.states, policy))
    return RateMatrix.of_rows(chain.indptr[:-1], chain.indptr[1:], chain.targets, chain.rates)


def restricted(
    rows: Rows, policy: Policy, mixed: Mixed | None = None, keep: Sequence[str] = ()
) -> Rows:
    """The chain of a policy. It is listed if the rows are, with the measures to `keep`.

    `mixed` replaces the rows of the states that randomise.
    """
    chain = _Restricted(rows, policy, mixed, keep)
    return chain.listed() if rows.is_listed else chain


@resource("restricted")
class _Restricted(Rows):
    def __init__(
        self, rows: Rows, policy: Policy, mixed: Mixed | None, keep: Sequence[str]
    ) -> None:
        self._rows, self._policy, self._mixed, self._keep = rows, policy, mixed, keep
        self.states, self.rate_error = rows.states, rows.rate_error
        self.worth_sending = rows.worth_sending
        self._special: Ints = np.zeros(0, np.int64)
        if mixed:
            self._special, self._blend = _blended(rows, mixed)
            self.rate_error = self._blend.rate_error

    def packet(self) -> Packet:
        mixed = self._mixed and self._mixed._asdict()
        own = {"policy": self._policy, "mixed": mixed, "keep": list(self._keep)}
        return own | {"rows": pack_resource(self._rows), "transitions": self.transitions}

    @classmethod
    def from_packet(cls, packet: Packet) -> "_Restricted":
        mixed = packet["mixed"] and Mixed(**packet["mixed"])
        rows = cls(unpack_resource(packet["rows"]), packet["policy"], mixed, packet["keep"])
        vars(rows)["transitions"] = packet["transitions"]
        return rows

    def reads(self, first: int, last: int) -> list[tuple[int, int]]:
        return self._rows.reads(first, last)

    @cached_property
    def transitions(self) -> int:  # type: ignore[override]
        tiles = self._rows.tiles(0, self.states, self._policy)
        return sum(int(np.sum(each.last - each.first)) for each in tiles)

    @property
    def fastest(self) -> float:
        return self._rows.fastest

    def tiles(self, first: int, last: int, policy: Policy | None = None) -> Iterator[Tile]:
        for tile in self._rows.tiles(first, last, self._policy):
            states = np.arange(first, first + len(tile.state_ptr) - 1, dtype=np.uint32)
            yield self._with_blend(tile, states)
            first += len(states)

    def chosen(self, states: Words, choices: Ints32) -> Tile:
        return self._with_blend(self._rows.chosen(states, self._policy[states]), states)

    def matrix(self, policy: Policy) -> RateMatrix:
        return matrix_of(self, policy) if self._mixed else self._rows.matrix(self._policy)

    def with_reward(self, own: float, measures: Mapping[str, float]) -> Rows:
        rows = self._rows.with_reward(own, measures)
        return _Restricted(rows, self._policy, self._mixed, self._keep)

    def listed(self) -> ListedRows:
        if not self._rows.is_listed and self.transitions > _MOST_LISTED:
            raise TooLargeError(f"The policy's {self.transitions:,} transitions are too many.")
        own, *others = (
            flattened(each.tiles(0, self.states), self.rate_error)[0]
            for each in [self, *(self.with_reward(0, {name: 1}) for name in self._keep)]
        )
        return replace(own, measures={k: m.own for k, m in zip(self._keep, others, strict=True)})

    def _with_blend(self, tile: Tile, states: Words) -> Tile:
        if not len(self._special) or not (special := np.isin(states, self._special)).any():
            return tile
        (own, choices), blend = flattened([tile]), self._blend
        rows = np.arange(len(states))
        rows[special] = len(states) + np.searchsorted(self._special, states[special])
        indptr, kept = select_rows(np.r_[own.indptr, own.indptr[-1] + blend.indptr[1:]], rows)
        targets, rates = np.r_[own.targets, blend.targets], np.r_[own.rates, blend.rates]
        reward, error = np.r_[own.reward, blend.reward], np.r_[own.reward_error, blend.reward_error]
        entries = indptr, targets[kept], rates[kept]
        return as_tile(
            ListedRows(own.state_ptr, *entries, reward[rows], EXACT, error[rows]), choices
        )


def _blended(rows: Rows, mixed: Mixed) -> tuple[Ints, ListedRows]:
    """The states that mix, and one row for each."""
    parts, _ = flattened([rows.chosen(mixed.state.astype(np.uint32), mixed.choice)])
    states, starts, counts = np.unique(mixed.state, return_index=True, return_counts=True)
    share: Floats = mixed.share
    error = 1.01 * (rows.rate_error.relative + mixed.error + (int(counts.max()) + 8) * ROUNDOFF)
    doubt = share * (error * np.abs(parts.reward) + 1.01 * parts.reward_error)
    return states, ListedRows(
        np.arange(len(states) + 1),
        np.append(parts.indptr[starts], parts.indptr[-1]),
        parts.targets,
        parts.rates * np.repeat(share, np.diff(parts.indptr)),
        np.add.reduceat(share * parts.reward, starts),
        RateError(error, rows.rate_error.absolute + LEAST_FLOAT),
        np.add.reduceat(doubt, starts),
    )
