"""The model as a JSON document."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from core.formats.by_name import ABSENT, DraftBuilder, Names, Rewards, Transitions
from core.formats.draft import MOST_MEASURES, Draft
from core.formats.numerals import number
from core.formats.question import field_of, read_question
from core.formats.reading import Place, Reading, as_json, clipped, listed, shown
from core.formats.unsupported import refuse_unsupported
from core.formats.validate import set_initial, set_start
from core.numerics.arrays import Floats, Ints, Json

_MODEL_FIELDS = ("name", "objective", "initial", "labels", "transitions", "rewards", "measures")
_TRANSITION_FIELDS = ("state", "action", "next", "probability", "rate", "reward")
_REWARD_FIELDS = ("state", "action", "reward", "duration")


def read_document(document: Json, file: str | None, reading: Reading) -> Draft:
    for key in document:
        place = Place(file, path=clipped(key))
        known = key in _MODEL_FIELDS or field_of(key)
        if not known and not refuse_unsupported(key, place, reading):
            reading.add(place.fault(reading.unknown(key, _MODEL_FIELDS), key))
    moves = _Entries(document, "transitions", _TRANSITION_FIELDS, file, reading)
    rewards = _Entries(document, "rewards", _REWARD_FIELDS, file, reading)
    reading.limits.check_model(transitions=len(moves.entries))
    if not moves.entries:
        text = "the model has no transitions. It needs a list of at least one."
        reading.add(Place(file, path="transitions").fault(text))
        reading.raise_faults()

    builder = DraftBuilder(reading)
    states, actions, rates = builder.states, builder.actions, _has_rates(moves)
    source, target = ("next", "state") if reading.options.transpose else ("state", "next")
    transitions = Transitions(
        moves.names(source, states),
        moves.names("action", actions, required=False),
        moves.names(target, states),
        moves.numbers("rate" if rates else "probability"),
        moves.optional_numbers("reward"),
        moves.locate,
    )
    earned = Rewards(
        rewards.names("state", states),
        rewards.names("action", actions, required=False),
        rewards.numbers("reward", required="duration" not in rewards.fields),
        rewards.optional_numbers("duration"),
        rewards.locate,
    )
    draft = builder.draft(transitions, [earned], rates)
    read_heading(document, draft, file, reading)
    asked = {key: value for key, value in document.items() if field_of(key)}
    read_question(asked, draft, Place(file), reading)
    for name, entries in measures_in(document.get("measures"), file, reading).items():
        path = f"measures.{clipped(name)}"
        own = _Entries({path: entries}, path, _REWARD_FIELDS[:3], file, reading)
        places = own.names("state", states), own.names("action", actions, required=False)
        table = Rewards(*places, own.numbers("reward"), None, own.locate)
        draft.measures[name] = builder.earnings(draft, None, [table])
    draft.default_measures = list(draft.measures)
    return draft


def measures_in(given: object, file: str | None, reading: Reading) -> Json:
    place = Place(file, path="measures")
    if given is None:
        return {}
    if not isinstance(given, dict) or "" in given:
        text = f"it must be an object with a name for each measure, not {as_json(given)}."
        reading.add(place.fault(text))
    elif len(given) > MOST_MEASURES:
        reading.add(place.fault(f"there are {len(given):,}, and the most is {MOST_MEASURES}."))
    else:
        return given
    return {}


def read_heading(fields: Json, draft: Draft, file: str | None, reading: Reading) -> None:
    """Take `name`, `objective`, `initial` and `labels`, where they are given."""

    def refuse(key: str, expected: str) -> None:
        text = f"it must be {expected}, not {as_json(fields[key])}."
        reading.add(Place(file, path=key).fault(text, fields[key]))

    name, objective, initial = (fields.get(key) for key in ("name", "objective", "initial"))
    if isinstance(name, str):
        draft.name = name
    elif name is not None:
        refuse("name", "text")
    if (word := str(objective).strip().lower()) in ("max", "min"):
        draft.objective = "min" if word == "min" else "max"
    elif objective is not None:
        refuse("objective", '"max" or "min"')
    if type(initial) in (str, int):
        set_initial(draft, str(initial), Place(file, path="initial"), reading)
    elif isinstance(initial, dict):
        set_start(draft, initial, Place(file, path="initial"), reading)
    elif initial is not None:
        refuse("initial", "the name of a state, or the chance of each state")
    labels = fields.get("labels")
    if isinstance(labels, dict) and all(isinstance(each, list) for each in labels.values()):
        numbers = {name: state for state, name in enumerate(draft.outline().all_state_names())}
        for label, names in labels.items():
            states = np.array([numbers.get(str(name), -1) for name in names], np.int64)
            for k in reading.where(states < 0):
                text = f"the model has no state {shown(names[k])}."
                text += reading.suggest(str(names[k]), numbers)
                reading.add(Place(file, path=f"labels.{clipped(label)}").fault(text, names[k]))
            draft.labels[label] = np.unique(states)
    elif labels is not None:
        refuse("labels", "an object with a list of states for each label")


def _has_rates(moves: "_Entries") -> bool:
    if "rate" not in moves.fields:
        return False
    rated = [entry.get("rate") is not None for entry in moves.entries]
    rates = 2 * sum(rated) > len(rated)
    other = "probability" if rates else "rate"
    for row in moves.rows(lambda entry: entry.get(other) is not None):
        moves.report(row, other, "transitions have either probabilities or rates, never both.")
    return rates


class _Entries:
    """One of the document's lists, read a column at a time."""

    def __init__(
        self, document: Json, key: str, known: Sequence[str], file: str | None, reading: Reading
    ) -> None:
        self.key, self.file, self.reading = key, file, reading
        entries = document.get(key)
        if entries is not None and not isinstance(entries, list):
            text = f"it must be a list of objects, not {as_json(entries)}."
            reading.add(Place(file, path=key).fault(text))
            reading.raise_faults()
        self.entries: list[Json] = entries or []
        if set(map(type, self.entries)) - {dict}:
            for row in self.rows(lambda entry: not isinstance(entry, dict)):
                value = as_json(self.entries[row])
                text = f"it must be an object with the fields {listed(known)}, not {value}."
                reading.add(self.locate(row).fault(text, value))
            reading.raise_faults()
        self.fields: set[str] = set().union(*self.entries)
        if unknown := self.fields.difference(known):
            self._report_unknown(unknown, known)

    def locate(self, row: int, field: str | None = None) -> Place:
        return Place(self.file, path=f"{self.key}[{row}]" + (f".{clipped(field)}" if field else ""))

    def rows(self, wrong: Callable[[Any], bool]) -> Iterable[int]:
        return self.reading.where(np.fromiter(map(wrong, self.entries), bool, len(self.entries)))

    def report(self, row: int, field: str, text: str) -> None:
        entry = self.entries[row]
        state, action = (
            str(entry[key]) if type(entry.get(key)) in (str, int) else None
            for key in ("state", "action")
        )
        self.reading.add(self.locate(row, field).fault(text, entry.get(field), state, action))

    def names(self, field: str, names: Names, required: bool = True) -> Ints:
        column: list[Any] = [entry.get(field) for entry in self.entries]
        allowed: set[type] = {str, int} if required else {str, int, type(None)}
        types = set(map(type, column))
        if types - allowed:
            for row in self.rows(lambda entry: type(entry.get(field)) not in allowed):
                wrong = f"must be text or a whole number, not {as_json(column[row])}."
                text = "is missing." if column[row] is None else wrong
                self.report(row, field, f"`{field}` {text}")
        if types == {int} and 0 <= min(column) <= max(column) <= len(column):
            return names.numbers_of_counts(np.array(column, np.int64))
        if types - {str}:
            column = [str(name) if type(name) in (str, int) else None for name in column]
        return names.numbers(column)

    def optional_numbers(self, field: str) -> Floats | None:
        return self.numbers(field, required=False) if field in self.fields else None

    def numbers(self, field: str, required: bool = True) -> Floats:
        column = [entry.get(field) for entry in self.entries]
        if set(map(type, column)) <= {float, int}:
            with suppress(OverflowError):
                if np.isfinite(values := np.array(column, np.float64)).all():
                    return values
        values = np.full(len(column), ABSENT)
        complaints: dict[int, str] = {}
        for row, value in enumerate(column):
            if value is not None or required:
                try:
                    values[row] = _number(value)
                except ValueError as error:
                    values[row], complaints[row] = np.nan, str(error)
        for row in self.reading.where(np.isnan(values)):
            self.report(row, field, f"the {field} {complaints[row]}")
        return values

    def _report_unknown(self, unknown: set[str], known: Sequence[str]) -> None:
        """Each unknown field is reported once, where it first stands."""
        for row, entry in enumerate(self.entries):
            for field in [field for field in entry if field in unknown]:
                unknown.remove(field)
                if not refuse_unsupported(field, self.locate(row, field), self.reading):
                    self.report(row, field, self.reading.unknown(field, known))


def _number(value: object) -> float:
    if isinstance(value, float):
        if not math.isfinite(value):
            raise ValueError(f"is {as_json(value)}, not a finite number.")
        return value
    if type(value) in (str, int):
        return number(str(value))
    if isinstance(value, list) and len(value) == 2:
        raise ValueError(f"is the interval {as_json(value)}. Intervals are not supported.")
    raise ValueError("is missing." if value is None else f"is {as_json(value)}, not a number.")
