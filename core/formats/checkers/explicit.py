"""The explicit formats of PRISM and Storm: a .tra file with its labels and rewards.

PRISM starts each file with counts. Storm starts the .tra file with the model's type.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from core.formats.by_name import Names, look_up, occurrence
from core.formats.checkers.numbered import (
    index,
    label_actions,
    name_by_valuations,
    note_costs,
    set_labels,
)
from core.formats.checkers.sections import (
    KIND_BY_SUFFIX,
    Records,
    Section,
    find_sections,
    read_records,
)
from core.formats.draft import MOST_MEASURES, Draft, Earnings, row_sums
from core.formats.reading import Place, Reading, Source, shown
from core.formats.text import preview
from core.formats.unsupported import POMDP, refuse_model_type
from core.formats.validate import sums_to_one
from core.numerics.arrays import Flags, Floats, Ints, owners, pointers_from

_UNMENTIONED_STATES = 1000
"""How many states a file may declare beyond those that its lines could mention."""
_ONE_STRUCTURE = ("state rewards", "transition rewards")


def starts_with_counts(text: str) -> bool:
    return bool(re.match(r"(#.*\n)*(\d+ \d+\n\d+ \d+ \S|\d+ \d+ \d+\n\d+ \d+ \d+ \S)", text))


def read_explicit(sources: Sequence[Source], reading: Reading) -> Draft:
    """The first source holds the transitions."""
    reading.refuse_transpose(sources[0].name)
    sections = find_sections(sources[0], "transitions", reading)
    for source in sources[1:]:
        sections += find_sections(source, KIND_BY_SUFFIX.get(source.suffix, "rewards"), reading)
    if any(section.kind == "observations" for section in sections):
        raise Place(sources[0].name).error(POMDP)
    transitions = _only(sections, "transitions")
    if transitions is None:
        raise Place(sources[0].name).error("the file has no transitions.")
    model = _Explicit(transitions, reading)
    draft = model.draft
    by_name, name, rewards = _chosen_rewards(sections, sources[0], reading)
    model.add_rewards(rewards, draft)
    others = [each for each in by_name.items() if not any(s in rewards for s in each[1])]
    for other, parts in others[:MOST_MEASURES]:
        with reading.measure(other):
            model.add_rewards(parts, earned := Earnings(np.zeros(len(draft.reward))))
            reading.raise_faults()
            draft.measures[other] = earned
    note_costs(draft, name, reading)
    if labels := _only(sections, "labels"):
        set_labels(draft, _labels(labels, reading), labels.source.name, reading)
    if reading.options.valuations:
        states = _only(sections, "states")
        lines = [text for _, text in states.lines(reading)][1:] if states else []
        names = [text.partition(":")[2].strip().strip("()") for text in lines]
        name_by_valuations(draft, names, sources[0].name)
    return draft


def _only(sections: list[Section], kind: str) -> Section | None:
    found = [section for section in sections if section.kind == kind]
    if len(found) > 1:
        raise Place(found[1].source.name).error(f"{found[0].source.name} holds the {kind} already.")
    return found[0] if found else None


def _chosen_rewards(
    sections: list[Section], main: Source, reading: Reading
) -> tuple[dict[str, list[Section]], str, list[Section]]:
    """All of them by name, and the one to use. State and transition rewards may share a name."""
    stem, by_name = main.base_name.rpartition(".")[0], dict[str, list[Section]]()
    rewards = [section for section in sections if section.kind.endswith("rewards")]
    together, name = all(section.source is main for section in rewards), ""
    for before, section in zip([None, *rewards], rewards, strict=False):
        if section.reward_name:
            name = section.reward_name
        elif not together:
            name = section.source.base_name.rpartition(".")[0]
            name = re.sub(r"(?i)(^|[._-])(state|trans|transition)s?$", "", name) or stem
            name = name.removeprefix(stem + ".")
        elif not before or before.reward_name or (before.kind, section.kind) != _ONE_STRUCTURE:
            name = str(len(by_name) + 1)
        by_name.setdefault(name, []).append(section)
    # PRISM numbers the files of a model's rewards: m1.srew, m2.srew.
    wanted = reading.options.reward or ""
    numbered = [s for s in rewards if Path(s.source.name).stem == stem + wanted != stem]
    if wanted.isdigit() and wanted not in by_name and numbered:
        reading.reward_chosen = True
        return by_name, numbered[0].reward_name or "", numbered
    choice = reading.choose_reward(list(by_name), main.name, ordered=together)
    return by_name, *(("", []) if choice is None else list(by_name.items())[choice])


def _labels(section: Section, reading: Reading) -> dict[str, list[int]]:
    """Storm declares names and uses them. PRISM declares a number for each, and uses those."""
    lines, file = section.lines(reading), section.source.name
    by_name = "#DECLARATION" in preview(section.source, 1024)
    names = {} if by_name else dict(re.findall(r'(\d+)="([^"]*)"', next(lines, (0, ""))[1]))
    labels: dict[str, list[int]] = {name: [] for name in names.values()}
    for line, text in lines:
        state, *marks = text.replace(":", " ", not by_name).split() or [""]
        if by_name and not state.isdigit():
            labels |= {name: [] for name in text.split() if name not in labels}
            continue
        for mark in marks:
            if not by_name and mark not in names:
                raise Place(file, line).error(f"the label {shown(mark)} is not declared.", mark)
            number = index(state, Place(file, line), "the state")
            labels.setdefault(names.get(mark, mark), []).append(number)
    return labels


class _Explicit:
    def __init__(self, section: Section, reading: Reading) -> None:
        self.reading, self.file = reading, section.source.name
        lines = section.lines(reading)
        line, first = next(lines, (1, ""))
        place, counts = Place(self.file, line), list[int]()
        self.counted = not first.strip().isalpha()
        kind = (section.model_type or "" if self.counted else first.strip()).upper()
        if kind:
            refuse_model_type(kind, place)
        if self.counted:
            counts = self._model_counts(first, place)
        self.choices = len(counts) == 3 if self.counted else kind == "MDP"
        self.fields = ("state", "choice", "next state") if self.choices else ("state", "next state")
        labels, what = Names(), "rate" if kind == "CTMC" else "probability"
        records = read_records(lines, (*self.fields, what), self.file, reading, labels)
        self.draft = self._assemble(records, counts, labels)
        self._decide_time(kind)

    def _model_counts(self, text: str, place: Place) -> list[int]:
        words = text.split()
        if len(words) == 4 and "." not in text:
            raise place.error(f"four counts mean a POMDP, and {POMDP}")
        if len(words) not in (2, 3):
            message = f"a .tra file starts with counts or a model type, not {shown(text.strip())}."
            raise place.error(message, text.strip())
        counts = [index(word, place, "a count") for word in words]
        self.reading.limits.check_model(counts[0], max(counts[1:]))
        return counts

    def _count_states(self, records: Records, counts: list[int]) -> int:
        source, target, listed = records.keys[0], records.keys[-1], len(records.values)
        mentioned = int(max(source.max(initial=-1), target.max(initial=-1))) + 1
        states = counts[0] if counts else mentioned
        self.reading.limits.check_model(states)
        _check_count(counts[-1:], listed, "transitions", self.file)
        if states > 2 * listed + _UNMENTIONED_STATES:
            text = f"there are {states:,} states but only {listed:,} transitions."
            raise Place(self.file).error(text, states)
        for row in self.reading.where(np.maximum(source, target) >= states):
            state = max(source[row], target[row])
            text = f"there is no state {state}: they run from 0 to {states - 1}."
            self.reading.add(Place(self.file, int(records.lines[row])).fault(text, state))
        if self.choices:
            for row in self.reading.where(records.keys[1] >= listed):
                text = f"the choice {records.keys[1][row]} is more than the file has lines."
                self.reading.add(Place(self.file, int(records.lines[row])).fault(text))
        self.reading.raise_faults()
        return states

    def _assemble(self, records: Records, counts: list[int], labels: Names) -> Draft:
        states, file = self._count_states(records, counts), self.file
        source, target = records.keys[0], records.keys[-1]
        self.width = len(source) + 1
        keys = source * self.width + (records.keys[1] if self.choices else 0)
        stuck = np.flatnonzero(np.bincount(source, minlength=states) == 0)
        if len(stuck):
            self.reading.warn(f"States without transitions were made absorbing: {len(stuck):,}.")
        keys = np.append(keys, stuck * self.width)
        order = np.argsort(keys, kind="stable")
        self.pair_keys, sizes = np.unique(keys, return_counts=True)
        _check_count(counts[1:-1], len(sizes) - len(stuck), "choices", file)

        def arranged(values: Ints, for_stuck: Ints | int) -> Ints:
            return np.append(values, np.broadcast_to(for_stuck, len(stuck)))[order]

        lines, indptr = arranged(records.lines, 1), pointers_from(sizes)
        draft = Draft(
            state_ptr=pointers_from(np.bincount(self.pair_keys // self.width, minlength=states)),
            indptr=indptr,
            indices=arranged(target, stuck),
            weights=np.append(records.values, np.ones(len(stuck)))[order],
            reward=np.zeros(len(sizes)),
            locate_entry=lambda entry: Place(file, int(lines[entry])),
            locate_pair=lambda pair: Place(file, int(lines[indptr[pair]])),
            reported=True,
        )
        self.moves_have_actions = not self.choices and labels.count > 1
        if self.choices and labels.count > 1:
            label_actions(draft, arranged(records.labels, 0)[indptr[:-1]], labels.spelt)
        return draft

    def _decide_time(self, kind: str) -> None:
        draft, options = self.draft, self.reading.options
        draft.rates = kind == "CTMC" if kind else options.time == "continuous"
        undecided = not (kind or self.choices or options.time or options.normalize)
        # Where all rows sum to 1, rates and probabilities give the same gain.
        if undecided and not sums_to_one(row_sums(draft.weights, draft.indptr)).all():
            text = (
                "the rows do not sum to 1, and the file does not say whether it is a DTMC or a "
                "CTMC. If its numbers are rates, set `time` to continuous."
            )
            self.reading.add(Place(self.file).fault(text))

    def add_rewards(self, sections: list[Section], earned: Earnings) -> None:
        seen: dict[str, str] = {}
        for section in sections:
            lines, file = section.lines(self.reading), section.source.name
            kind, counts, lines = self._reward_heading(section, lines)
            if kind in seen:
                raise Place(file).error(f"{seen[kind]} holds these {kind} already.")
            seen[kind] = file
            fields = ("state",) if kind == "state rewards" else self.fields
            records = read_records(lines, (*fields, "reward"), file, self.reading)
            _check_count(counts[-1:], len(records.values), "rewards", file)
            if counts and counts[0] != self.draft.states:
                text = f"it is for {counts[0]:,} states, and the model has {self.draft.states:,}."
                raise Place(file).error(text, counts[0])
            if kind == "state rewards":
                every = np.arange(self.draft.states)
                by_state = self._spread(records, records.keys[0], every, file)
                earned.reward = by_state[owners(self.draft.state_ptr)]
            else:
                earned.entry_reward = self._spread(records, *self._entry_keys(records), file)

    def _reward_heading(
        self, section: Section, lines: Iterator[tuple[int, str]]
    ) -> tuple[str, list[int], Iterator[tuple[int, str]]]:
        """The kind of rewards, their counts, and the lines that follow those."""
        counts = []
        if self.counted:
            line, text = next(lines, (1, "none"))
            place = Place(section.source.name, line)
            counts = [index(word, place, "a count") for word in text.split()]
        first = next(lines, None)
        kind = section.kind
        if kind == "rewards":
            by_state = "trans" not in section.source.base_name.lower()
            by_state = len(first[1].split()) == 2 if first else by_state
            kind = "state rewards" if by_state else "transition rewards"
        return kind, counts, chain([first] if first else [], lines)

    def _entry_keys(self, records: Records) -> tuple[Ints, Ints]:
        """One number for each listed reward's transition, and for each of the model's."""
        draft, states = self.draft, self.draft.states
        source, target = records.keys[0], records.keys[-1]
        choice = records.keys[1] if self.choices else np.zeros_like(source)
        inside = (source < states) & (target < states) & (choice < self.width)
        pair = look_up(self.pair_keys, np.where(inside, source * self.width + choice, -1))
        listed = np.where(pair >= 0, pair * states + target, -1)
        return listed, owners(draft.indptr) * states + draft.indices

    def _spread(self, records: Records, listed: Ints, keys: Ints, file: str) -> Floats:
        """The reward that is listed for each of the model's keys, or 0.

        A chain's actions may join the same two states. Their rewards then come in the same order.
        """
        unknown, found = look_up(keys, listed) < 0, look_up(listed, keys)
        by_action = len(records.keys) > 1 and self.moves_have_actions
        if by_action:
            unclear = _unclear(keys, listed, self.draft.weights)
            for entry in self.reading.where(unclear & (occurrence(keys) == 0)):
                text = (
                    f"several actions lead to state {self.draft.indices[entry]}, and the file does "
                    "not say which earn the reward. List a reward for each in order, 0 included."
                )
                place = Place(file, int(records.lines[found[entry]]))
                value, pair = records.values[found[entry]], keys[entry] // self.draft.states
                self.reading.add(self.draft.pair_fault(pair, text, value, place))
            turns = np.r_[occurrence(keys), occurrence(listed)]
            both = np.unique(np.r_[keys, listed], return_inverse=True)[1] * len(turns) + turns
            keys, listed = both[: len(keys)], both[len(keys) :]
            found = look_up(listed, keys)
        repeated = look_up(keys, listed) < 0 if by_action else occurrence(listed) > 0
        for row in self.reading.where(unknown | repeated):
            what = "state" if len(records.keys) == 1 else "transition"
            text = f"the model has no such {what}" if unknown[row] else "the reward is given twice"
            place = Place(file, int(records.lines[row]))
            self.reading.add(
                place.fault(text + ".", records.values[row], str(records.keys[0][row]))
            )
        return np.append(records.values, 0.0)[found]


def _unclear(keys: Ints, listed: Ints, weights: Floats) -> Flags:
    """PRISM leaves out rewards of 0. That loses nothing only among equally likely moves."""
    distinct, first, group, sizes = np.unique(keys, True, True, True)
    rewarded = np.bincount(look_up(distinct, listed) + 1, minlength=len(distinct) + 1)[1:]
    uneven = np.bincount(group, weights != weights[first][group]) > 0
    unclear: Flags = (uneven & (rewarded > 0) & (rewarded < sizes))[group]
    return unclear


def _check_count(declared: list[int], found: int, what: str, file: str) -> None:
    if declared and declared[0] != found:
        text = f"it declares {declared[0]:,} {what} and holds {found:,}. Is it cut short?"
        raise Place(file).error(text, declared[0])
