"""Transitions and rewards listed by name, as JSON and tables hold them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import filterfalse
from typing import Any
from unicodedata import normalize

import numpy as np

from core.formats.draft import Draft, Earnings, Locate
from core.formats.reading import Reading, shown
from core.numerics.arrays import Floats, Ints, owners, pointers_from

ABSENT = -np.inf
"""Stands for a reward or duration that an entry does not give."""
_UNNAMED = 0
"""The number of the action of an entry that names none."""
_NAMES_AT_ONCE = 2048
_WILDCARDS = ("*", "any", "Any", "ANY", "all", "All", "ALL", "NA")

Clean = Callable[[str], str | None]


class Names(dict[object, int]):
    """Numbers names in the order in which they are first seen. No name has the number 0.

    Texts that clean to one name, and spellings that Unicode holds to be one, share a number.
    """

    def __init__(self, clean: Clean = str) -> None:
        super().__init__({None: _UNNAMED})
        self._clean = clean
        self.spelt = ["0"]
        self._of_integer = np.zeros(0, np.int64)

    def __missing__(self, text: str) -> int:
        name, number = self._clean(text), len(self.spelt)
        if name is None:
            number = _UNNAMED
        elif (normal := normalize("NFC", name)) != text:
            # Where the name would itself clean to another, it must not be taken for a text.
            number = self.setdefault(normal if self._clean(normal) == normal else (normal,), number)
        if name is not None and number == len(self.spelt):
            self.spelt.append(name)
        self[text] = number
        return number

    @property
    def count(self) -> int:
        """One more than the largest number."""
        return len(self.spelt)

    def numbers(self, names: Sequence[str | None]) -> Ints:
        numbers = np.empty(len(names), np.int64)
        for start in range(0, len(names), _NAMES_AT_ONCE):
            part = names[start : start + _NAMES_AT_ONCE]
            self._add_plain(list(dict.fromkeys(filterfalse(self.__contains__, part))))
            numbers[start : start + len(part)] = list(map(self.__getitem__, part))
        return numbers

    def numbers_of_counts(self, names: Ints) -> Ints:
        """The same for small whole numbers, each of which is spelt out only while it is new."""
        short = max(0, int(names.max()) + 1 - len(self._of_integer))
        self._of_integer = np.pad(self._of_integer, (0, short))
        new = names[self._of_integer[names] == _UNNAMED]
        self._of_integer[new] = self.numbers(list(map(str, new.tolist())))
        return self._of_integer[names]

    def _add_plain(self, new: list[Any]) -> None:
        """Add names all at once, if none needs cleaning. That is much faster than one by one."""
        cleaned: list[Any] = list(map(self._clean, new))
        if cleaned == new and "".join(new).isascii():
            self.update(zip(new, range(self.count, self.count + len(new)), strict=True))
            self.spelt += cleaned


@dataclass
class Transitions:
    """Columns of name numbers and values. A reader has reported each NaN and missing state."""

    state: Ints
    action: Ints
    target: Ints
    weight: Floats
    reward: Floats | None
    locate: Locate


@dataclass
class Rewards:
    state: Ints
    action: Ints
    reward: Floats
    duration: Floats | None
    locate: Locate


def first_seen(keys: Ints) -> tuple[Ints, Ints]:
    """Where each distinct key first stands, in that order, and each key's rank in that order."""
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return firsts[order], np.argsort(order)[inverse]


def occurrence(keys: Ints) -> Ints:
    """How many equal keys stand before each."""
    order, before = np.argsort(keys, kind="stable"), np.empty(len(keys), np.int64)
    before[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return before


def look_up(keys: Ints, wanted: Ints) -> Ints:
    """The position in `keys` of each wanted key, or -1."""
    if len(keys) == 0:
        return np.full(len(wanted), -1)
    order = np.argsort(keys, kind="stable")
    found = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)


class DraftBuilder:
    """States and each state's actions keep the order in which they are first listed."""

    def __init__(self, reading: Reading, clean: Clean = str) -> None:
        self.reading = reading
        self.states, self.actions = Names(clean), Names(clean)

    def draft(self, moves: Transitions, rewards: Sequence[Rewards], rates: bool) -> Draft:
        self.reading.limits.check_model(self.states.count - 1, len(moves.state))
        if rates:
            for table in rewards:
                moves = _with_absorbing_states(moves, table)
        known = np.flatnonzero(moves.state)
        first_of_state, state = first_seen(moves.state[known])
        first_of_pair, pair = first_seen(state * self.actions.count + moves.action[known])
        by_state = np.argsort(state[first_of_pair], kind="stable")
        pair = np.argsort(by_state)[pair]
        first_entries = known[first_of_pair[by_state]]
        order = known[np.argsort(pair, kind="stable")]

        names, listed = self.states.spelt, moves.state[known[first_of_state]]
        numbers = np.full(len(names), -1)
        numbers[listed] = np.arange(len(listed))
        draft = Draft(
            state_ptr=pointers_from(np.bincount(state[first_of_pair])),
            indptr=pointers_from(np.bincount(pair)),
            indices=numbers[moves.target[order]],
            weights=moves.weight[order],
            reward=np.zeros(len(first_entries)),
            entry_reward=None if moves.reward is None else _or_zero(moves.reward[order]),
            locate_entry=lambda entry: moves.locate(int(order[entry])),
            locate_pair=lambda pair: moves.locate(int(first_entries[pair])),
            rates=rates,
            state_names=[names[state] for state in listed.tolist()],
            reported=True,
        )
        actions = moves.action[first_entries]
        self._name_actions(draft, actions)
        self._note_lookalikes(draft)
        self._check_wildcards(draft, moves)
        self._check_targets(draft, moves.target[order], names)
        self._add_rewards(draft, actions, numbers, rewards)
        self._order, self._actions, self._numbers = order, actions, numbers
        return draft

    def earnings(self, draft: Draft, entries: Floats | None, tables: Sequence[Rewards]) -> Earnings:
        """A measure of the last draft. `entries` has a number for each of its `moves`."""
        own, unlisted = replace(draft), self.states.count - len(self._numbers)
        numbers = np.pad(self._numbers, (0, unlisted), constant_values=-1)
        self._add_rewards(own, self._actions, numbers, [replace(t, duration=None) for t in tables])
        if entries is None:
            return Earnings(own.reward)
        added = max(0, len(self._order) - len(entries))
        return Earnings(own.reward, _or_zero(np.pad(entries, (0, added))[self._order]))

    def report(self, rows: Transitions | Rewards, row: int, text: str, value: object) -> None:
        action = self.actions.spelt[rows.action[row]] if rows.action[row] else None
        state = self.states.spelt[rows.state[row]]
        self.reading.add(rows.locate(row).fault(text, value, state, action))

    def _name_actions(self, draft: Draft, actions: Ints) -> None:
        if not actions.any():
            return
        names = self.actions.spelt
        zero = names.index("0", 1) if "0" in names[1:] else _UNNAMED
        used, ids = np.unique(np.where(actions == _UNNAMED, zero, actions), return_inverse=True)
        draft.action_names = [names[action] for action in used.tolist()]
        draft.action_ids = ids.astype(np.int32)
        counts = np.diff(draft.state_ptr)
        for pair in self.reading.where((actions == _UNNAMED) & np.repeat(counts > 1, counts)):
            text = "the action is missing, though other transitions of this state name one."
            state = draft.outline().state_name(owners(draft.state_ptr)[pair])
            self.reading.add(draft.locate_pair(pair).fault(text, state=state))

    def _note_lookalikes(self, draft: Draft) -> None:
        """A slip of the keyboard splits an action in two, and rates have no sum to show it."""
        seen: dict[str, str] = {}
        for name in draft.action_names or []:
            other = seen.setdefault(normalize("NFKC", name).casefold().strip(" ."), name)
            if other != name:
                both = f"{shown(other)} and {shown(name)}"
                self.reading.assume(f"The actions {both} look alike, and were kept apart.")
                return

    def _check_wildcards(self, draft: Draft, moves: Transitions) -> None:
        """Other tools write `*` for every state. Such a state is one that no other enters."""
        for name in _WILDCARDS:
            number = self.states.get(name, _UNNAMED)
            own = moves.state == number if number and draft.states > 1 else np.zeros(0, bool)
            if own.any() and not np.any((moves.target == number) & ~own):
                if name == "*":
                    text = "'*' cannot stand for every state. List each state's transitions."
                    raise moves.locate(int(np.argmax(own))).error(text, name)
                self.reading.warn(f"{name!r} was read as one state, which no other enters.")
        if "*" in self.actions or "*" in self.states:
            self.reading.assume("'*' was read as a name, and not as a wildcard.")

    def _check_targets(self, draft: Draft, targets: Ints, names: list[str]) -> None:
        unknown = np.flatnonzero((draft.indices < 0) & (targets > 0))
        firsts = np.zeros(len(targets), bool)
        firsts[unknown[first_seen(targets[unknown])[0]]] = True
        for entry in self.reading.where(firsts):
            name = names[targets[entry]]
            advice = self.reading.suggest(name, draft.state_names or [])
            advice = advice or " If it is absorbing, give it a transition to itself."
            text = f"the next state {shown(name)} has no transitions of its own.{advice}"
            self.reading.add(draft.entry_fault(entry, text, name))

    def _add_rewards(
        self, draft: Draft, actions: Ints, numbers: Ints, tables: Sequence[Rewards]
    ) -> None:
        reward, duration = np.full(len(actions), ABSENT), np.full(len(actions), ABSENT)
        sources: list[tuple[Rewards, Ints]] = []
        for table in tables:
            rows = self._rows_by_pair(draft, actions, numbers[table.state], table)
            sources.append((table, rows))
            for word, held, column in (
                ("reward", reward, table.reward),
                ("duration", duration, table.duration),
            ):
                if column is None:
                    continue
                values = np.append(column, ABSENT)[rows]
                for pair in self.reading.where((values != ABSENT) & (held != ABSENT)):
                    text = f"the {word} is given twice."
                    place = table.locate(int(rows[pair]))
                    self.reading.add(draft.pair_fault(pair, text, values[pair], place))
                np.copyto(held, values, where=values != ABSENT)

        locate_move = draft.locate_pair
        draft.locate_pair = lambda pair: next(
            (table.locate(int(rows[pair])) for table, rows in sources if rows[pair] >= 0),
            locate_move(pair),
        )
        draft.reward = _or_zero(reward)
        if np.any(duration != ABSENT):
            for pair in self.reading.where(duration == ABSENT):
                text = "the duration is missing. Where one action has a duration, all need one."
                self.reading.add(draft.pair_fault(pair, text))
            draft.duration = np.where(duration == ABSENT, 1.0, duration)

    def _rows_by_pair(self, draft: Draft, actions: Ints, state: Ints, table: Rewards) -> Ints:
        """The row of the table that gives each pair's reward, or -1."""
        reading, owner, width = self.reading, owners(draft.state_ptr), self.actions.count
        states, action_names = self.states.spelt, self.actions.spelt
        for row in reading.where((state < 0) & (table.state > 0)):
            name = states[table.state[row]]
            advice = reading.suggest(name, draft.state_names or [])
            self.report(table, row, f"this state has a reward but no transitions.{advice}", name)
        if table.action.any():
            pair = look_up(owner * width + actions, state * width + table.action)
            only = (np.append(np.diff(draft.state_ptr), 0)[state] == 1) & (table.action == _UNNAMED)
            pair[only] = draft.state_ptr[state[only]]
            for row in reading.where((pair < 0) & (state >= 0)):
                name = action_names[table.action[row]]
                advice = reading.suggest(name, draft.outline().actions_of(state[row]))
                text = f"this action has a reward but no transitions.{advice}"
                text = text if table.action[row] else "the reward names no action."
                self.report(table, row, text, name)
            keys, wanted = pair, np.arange(len(owner))
        else:
            keys, wanted = state, owner
        for row in reading.where((keys >= 0) & (occurrence(keys) > 0)):
            self.report(table, row, "the reward is given twice.", table.reward[row])
        return look_up(keys, wanted)


def _or_zero(values: Floats) -> Floats:
    return np.where(values == ABSENT, 0.0, values)


def _with_absorbing_states(moves: Transitions, rewards: Rewards) -> Transitions:
    """With rates, a state that is entered and has a reward needs no transition of its own."""
    rows = np.flatnonzero(np.isin(rewards.state, np.setdiff1d(moves.target, moves.state)))
    if len(rows) == 0:
        return moves
    listed, zeros = len(moves.state), np.zeros(len(rows))
    return Transitions(
        np.append(moves.state, rewards.state[rows]),
        np.append(moves.action, rewards.action[rows]),
        np.append(moves.target, rewards.state[rows]),
        np.append(moves.weight, zeros),
        None if moves.reward is None else np.append(moves.reward, zeros),
        lambda row: moves.locate(row) if row < listed else rewards.locate(int(rows[row - listed])),
    )
