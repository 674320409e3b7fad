"""Storm's direct encoding, DRN."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import compress, islice
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from core.errors import InputError
from core.formats.arrays.bundle import Bundle
from core.formats.by_name import Names
from core.formats.checkers.drn_header import EMPTY_LABEL, Header
from core.formats.checkers.numbered import (
    index_column,
    label_actions,
    name_by_valuations,
    note_costs,
    number_column,
    set_labels,
)
from core.formats.draft import MOST_MEASURES, Draft, Earnings, row_sums
from core.formats.numerals import each_number, number, plain_numbers
from core.formats.reading import Place, Reading, Source, shown
from core.formats.text import open_text
from core.formats.unsupported import INTERVALS
from core.numerics.arrays import Flags, Floats, Ints, owners

_STATE = re.compile(
    r'^state +(\S++) *+(?:!(\S++) *+)?(?:\[([^]\n]*)\])?((?:[^][\n"]+|"[^"\n]*")*+)$', re.MULTILINE
)
_ACTION = re.compile(r"^action\b *+([^[\n]*+)(?:\[(.*)\])?$", re.MULTILINE)
_REWARDS = re.compile(r"^[ \t]*(?:state|action)\b[^[\n]*\[([^][\n]*)\]", re.MULTILINE)
_MOVE = re.compile(r"^(\d+) *:(.*)$", re.MULTILINE)
_COMMENT = re.compile(r"^//(.?)(.*)$", re.MULTILINE)
_LABEL = re.compile(r'"[^"]*"|[^\s"]+')
_VARIABLE = re.compile(r"(!?)[^=&\s]+\s*(?:=\s*([^&\s]+))?")
_CHUNK = 1 << 12


def read_drn(sources: Sequence[Source], reading: Reading) -> Draft:
    [source] = sources
    reading.refuse_transpose(source.name)
    with open_text(source, reading) as text:
        header = Header(text, source.name, reading)
        chunk, line = list(islice(text, _CHUNK)), header.lines + 1
        first = _REWARDS.search("".join(chunk))
        given = first[1].count(",") + 1 if first else 0
        if header.rewards[-1:] == [""] and len(header.rewards) > given:
            header.rewards.pop()
        body = _Body(header, source.name, reading)
        while chunk:
            body.read(chunk, line)
            chunk, line = list(islice(text, _CHUNK)), line + len(chunk)
    return body.draft()


class _Body:
    """Reads each kind of line in bulk. Their line numbers then show which belongs to which."""

    def __init__(self, header: Header, file: str, reading: Reading) -> None:
        self.header, self.file, self.reading = header, file, reading
        own = (header.own or {}).pop("measures", False) and reading.options.reward is None
        chosen = None if own else reading.choose_reward(header.rewards or [""], file, ordered=True)
        self.reward = chosen or 0
        others = [k for k in range(len(header.rewards)) if k != self.reward][:MOST_MEASURES]
        self.kept, self.own_measures = [self.reward, *others], own
        self.parts: dict[str, list[NDArray[Any]]] = defaultdict(list)
        self.labels = Names(lambda text: text.strip().replace("__NOLABEL__", "") or None)
        self.state_labels: dict[str, list[int]] = defaultdict(list)
        self.valuations: list[str] = []
        self.states = self.rows = self.entries = 0
        self.read([], 0)

    def read(self, chunk: list[str], first_line: int) -> None:
        texts = list(map(str.strip, chunk))
        starts = np.array(texts, "U1")

        def parse(pattern: re.Pattern[str], chosen: Flags) -> tuple[list[int], list[Any]]:
            own = list(compress(texts, chosen.tolist()))
            lines = (first_line + np.flatnonzero(chosen)).tolist()
            found = pattern.findall("\n".join(own).replace("\t", " "))
            if len(found) < len(own):
                row = next(k for k, t in enumerate(own) if not pattern.match(t.replace("\t", " ")))
                raise _misshapen(own[row], Place(self.file, lines[row]))
            return lines, list(zip(*found, strict=True)) or [()] * pattern.groups

        self._states(*parse(_STATE, starts == "s"))
        self._actions(*parse(_ACTION, starts == "a"))
        self._moves(*parse(_MOVE, ~np.isin(starts, ["s", "a", "/", ""])))
        _, (marks, comments) = parse(_COMMENT, starts == "/")
        if self.reading.options.valuations:
            self.valuations += map(_valuation, compress(comments, map("[".__eq__, marks)))
        self.reading.limits.check_model(self.states, max(self.rows, self.entries))

    def _states(self, lines: list[int], columns: list[Any]) -> None:
        names, exit_rates, rewards, labels = columns
        due = np.arange(self.states, self.states + len(lines))
        if (wrong := index_column(names, lines, self.file, "the state") != due).any():
            row = int(np.argmax(wrong))
            text = f"states must come in order: {shown(names[row])} should be {due[row]}."
            raise Place(self.file, lines[row]).error(text, names[row])
        self.states += len(lines)
        self.parts["state lines"].append(np.array(lines, np.int64))
        self.parts["state rewards"].append(self._rewards(rewards, lines))
        stated, where = list(filter(None, exit_rates)), list(compress(lines, exit_rates))
        self.parts["exit rates"].append(self._numbers(stated, where, "the exit rate"))
        for state, text in zip(due.tolist(), labels, strict=True):
            for label in _LABEL.findall(text) if text else ():
                self.state_labels[label.strip('"')].append(state)

    def _actions(self, lines: list[int], columns: list[Any]) -> None:
        self.rows += len(lines)
        self.parts["action lines"].append(np.array(lines, np.int64))
        self.parts["labels"].append(self.labels.numbers(columns[0]))
        self.parts["action rewards"].append(self._rewards(columns[1], lines))

    def _moves(self, lines: list[int], columns: list[Any]) -> None:
        what = "the rate" if self.header.kind == "CTMC" else "the probability"
        self.entries += len(lines)
        self.parts["move lines"].append(np.array(lines, np.int64))
        self.parts["targets"].append(index_column(columns[0], lines, self.file, "the next state"))
        self.parts["weights"].append(self._numbers(columns[1], lines, what))

    def _rewards(self, lists: Sequence[str], lines: list[int]) -> Floats:
        """A row for each line, with the reward and then the measures."""
        named, joined = len(self.header.rewards), "".join(lists)
        if named <= 1 and "," not in joined:
            return self._numbers([text or "0" for text in lists], lines, "the reward")[:, None]
        rows = []
        for text, line in zip(lists, lines, strict=True):
            if "[" in text:
                raise Place(self.file, line).error(INTERVALS)
            if text and len(values := text.split(",")) != (named or 1):
                message = f"there are {len(values)} rewards here, and @reward_models names {named}."
                raise Place(self.file, line).error(message, text)
            rows.append(values if text else None)
        own, *others = ([row[k] if row else "0" for row in rows] for k in self.kept)
        reward = self._numbers(own, lines, "the reward")
        return np.column_stack([reward, *map(self._numbers_or_nan, others)])

    def _numbers(self, texts: Sequence[str], lines: list[int], what: str) -> Floats:
        return number_column(texts, lines, self.file, what, self.reading, self._number)

    def _numbers_or_nan(self, texts: Sequence[str]) -> Floats:
        values = plain_numbers(texts)
        return each_number(texts, lambda *_: None, self._number) if values is None else values

    def _number(self, text: str) -> float:
        return number(self.header.placeholders.get(text.strip(), text))

    def _whole(self, key: str) -> NDArray[Any]:
        return np.concatenate(self.parts.pop(key))

    def _pointers(self, states: Ints, actions: Ints, moves: Ints) -> tuple[Ints, Ints]:
        """From the line numbers of each kind."""
        header, place = self.header, Place(self.file)
        counts = ("states", header.states, self.states), ("choices", header.choices, self.rows)
        for what, declared, found in counts:
            if declared not in (None, found):
                text = f"@nr_{what} is {declared:,}, but the file holds {found:,}. Is it cut short?"
                raise place.error(text, declared)
        state_ptr = np.append(np.searchsorted(actions, states), self.rows)
        indptr = np.append(np.searchsorted(moves, actions), self.entries)
        stray = np.searchsorted(moves, states) != indptr[state_ptr[:-1]]
        if state_ptr[0] or indptr[0] or stray.any():
            text = "a transition must follow its action, and an action its state."
            raise place._replace(line=int(states[stray][0]) if stray.any() else None).error(text)
        if header.kind != "MDP" and np.any(np.diff(state_ptr) > 1):
            raise place.error(f"a state has several actions, but @type is {header.kind}.")
        return state_ptr, indptr

    def draft(self) -> Draft:
        states, actions, moves = (self._whole(f"{k} lines") for k in ("state", "action", "move"))
        state_ptr, indptr = self._pointers(states, actions, moves)
        rates, reward, measures = self.header.kind == "CTMC", *self._earnings(state_ptr, indptr)
        draft = Draft(
            state_ptr=state_ptr,
            indptr=indptr,
            indices=self._whole("targets"),
            weights=self._whole("weights"),
            **vars(reward),
            measures=measures,
            default_measures=list(measures) if self.own_measures else [],
            locate_entry=lambda entry: Place(self.file, int(moves[entry])),
            locate_pair=lambda pair: Place(self.file, int(actions[pair])),
            rates=rates,
            reported=True,
        )
        if rates:
            self._check_exit_rates(draft, states)
        if self.header.by_prism and self.header.rewards and self.header.kind != "MDP":
            self.reading.warn(
                "PRISM's DRN export of a chain keeps only one transition reward for each state. "
                "If a state's moves earn differently, the gain is wrong. Export .tra and .trew."
            )
        self._name(draft)
        return draft

    def _earnings(self, state_ptr: Ints, indptr: Ints) -> tuple[Earnings, dict[str, Earnings]]:
        found = []
        columns = self._whole("state rewards").T, self._whole("action rewards").T
        for by_state, by_action in zip(*columns, strict=True):
            found.append(earned := Earnings(by_state[owners(state_ptr)]))
            if self.header.kind != "CTMC":
                earned.add_reward(by_action)
            elif by_action.any():
                earned.entry_reward = by_action[owners(indptr)]
        names = [self.header.rewards[k] or str(k + 1) for k in self.kept[1:]]
        names = list(map(unquote, names)) if self.own_measures else names
        return found[0], dict(zip(names, found[1:], strict=True))

    def _check_exit_rates(self, draft: Draft, lines: Ints) -> None:
        declared, sums = self._whole("exit rates"), row_sums(draft.weights, draft.indptr)
        if len(declared) == len(sums) == len(lines):
            for state in self.reading.where(~np.isclose(declared, sums, 1e-4, 0) & (sums >= 0)):
                text = f"the exit rate is {declared[state]}, but the rates sum to {sums[state]}."
                place = Place(self.file, int(lines[state]))
                self.reading.add(place.fault(text, declared[state], str(state)))

    def _name(self, draft: Draft) -> None:
        own = self.header.own
        names = [_own_label(name) if own else name for name in self.labels.spelt]
        label_actions(draft, self._whole("labels"), names)
        if not own and self.header.rewards:
            note_costs(draft, self.header.rewards[self.reward], self.reading)
        set_labels(draft, self.state_labels, self.file, self.reading)
        if own:
            draft.labels = {}
            Bundle(own, self.file, self.reading).describe(draft)
        if self.reading.options.valuations:
            name_by_valuations(draft, self.valuations, self.file)


def _misshapen(text: str, place: Place) -> InputError:
    if "[[" in text:
        return place.error(INTERVALS)
    return place.error(f"{shown(text)} is not a state, an action or a transition.", text)


def _valuation(comment: str) -> str:
    """`x=3 & !busy]` is `3,false`."""
    variables = _VARIABLE.findall(comment.removesuffix("]"))
    return ",".join(value or ("false" if negated else "true") for negated, value in variables)


def _own_label(label: str) -> str:
    return "" if label == EMPTY_LABEL else unquote(label)
