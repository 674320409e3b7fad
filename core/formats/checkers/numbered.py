"""What the formats of PRISM and Storm share: states by number, and actions by position."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from core.formats.draft import Draft
from core.formats.numerals import Parse, each_number, number, plain_indices, plain_numbers
from core.formats.reading import Place, Reading, shown
from core.numerics.arrays import Floats, Ints, owners

_INDEX = re.compile(r"\s*\d{1,18}\s*", re.ASCII)


def index(text: str, place: Place, what: str) -> int:
    if not _INDEX.fullmatch(text):
        if text.strip().isdecimal():
            return 10**18
        raise place.error(f"{what} is {shown(text.strip())}, not a whole number.", text.strip())
    return int(text)


def index_column(texts: Sequence[str], lines: Sequence[int], file: str, what: str) -> Ints:
    if (values := plain_indices(texts)) is not None:
        return values
    places = (Place(file, line) for line in lines)
    return np.array([index(*each, what) for each in zip(texts, places, strict=True)], np.int64)


def number_column(
    texts: Sequence[str],
    lines: Sequence[int],
    file: str,
    what: str,
    reading: Reading,
    parse: Parse = number,
) -> Floats:
    def complain(row: int, text: str) -> None:
        reading.add(Place(file, lines[row]).fault(f"{what} {text}", texts[row].strip()))

    values = plain_numbers(texts)
    return each_number(texts, complain, parse) if values is None else values


def label_actions(draft: Draft, labels: Ints, names: list[str]) -> None:
    """Name each pair by its label, which indexes `names` and is 0 for none.

    An unlabelled action is named by its position. Actions that share a label in one state
    are told apart as `label#position`.
    """
    owner = owners(draft.state_ptr)
    position = np.arange(len(owner)) - draft.state_ptr[owner]
    _, group, sizes = np.unique(
        owner * len(names) + labels, return_inverse=True, return_counts=True
    )
    width = int(position.max(initial=0)) + 2
    codes = labels * width + np.where((labels == 0) | (sizes[group] > 1), position + 1, 0)
    used, ids = np.unique(codes, return_inverse=True)
    spelt = []
    for label, place in (divmod(code, width) for code in used.tolist()):
        prefix = f"{names[label]}#" if label else ""
        spelt.append(f"{prefix}{place - 1}" if place else names[label])
    distinct = {name: number for number, name in enumerate(dict.fromkeys(spelt))}
    draft.action_names = list(distinct)
    draft.action_ids = np.array([distinct[name] for name in spelt], np.int32)[ids]


def set_labels(draft: Draft, labels: Mapping[str, list[int]], file: str, reading: Reading) -> None:
    """The first state with the label `init` is the initial one."""
    for label, states in labels.items():
        if (last := max(states, default=0)) >= draft.states:
            text = f"state {last} has the label {shown(label)} but does not exist."
            raise Place(file).error(text, last)
        draft.labels[label] = np.unique(np.array(states, np.int64))
    initial = labels.get("init", [])
    draft.initial = initial[0] if initial else 0
    if len(initial) > 1 and reading.options.initial is None:
        reading.warn(f"{len(initial):,} states are initial. The gain is that from {initial[0]}.")


def note_costs(draft: Draft, reward: str, reading: Reading) -> None:
    decides = len(draft.reward) > draft.states
    if decides and "cost" in reward.casefold() and reading.options.objective is None:
        reading.warn(f"{shown(reward)} is maximised. To minimise it, set `objective` to min.")


def name_by_valuations(draft: Draft, valuations: list[str], file: str) -> None:
    if len(valuations) != draft.states:
        text = f"`valuations` needs the variables of all {draft.states:,} states, "
        raise Place(file).error(text + f"and the files give {len(valuations):,}.")
    draft.state_names = valuations
