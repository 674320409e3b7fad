"""The sections of an explicit model: a file each, or all in one .pexp file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from core.formats.by_name import Names
from core.formats.checkers.numbered import index_column, number_column
from core.formats.reading import Place, Reading, Source, shown
from core.formats.text import open_text
from core.formats.unsupported import INTERVALS
from core.numerics.arrays import Floats, Ints

KIND_BY_SUFFIX = {
    ".sta": "states",
    ".lab": "labels",
    ".srew": "state rewards",
    ".rews": "state rewards",
    ".trew": "transition rewards",
    ".rewt": "transition rewards",
    ".rew": "rewards",
}
_HEADING = re.compile(
    r"#\s*(?:reward structure\b:?\s*\"?(?P<name>[^\"]*)\"?"
    r"|(?P<kind>transitions|states|labels|observations|state rewards|transition rewards)"
    r"(?: \((?P<type>\w+)\))?)",
    re.IGNORECASE,
)
_CHUNK = 1 << 11


@dataclass
class Section:
    source: Source
    kind: str
    start: int = 0
    stop: int | None = None
    reward_name: str | None = None
    model_type: str | None = None

    def lines(self, reading: Reading) -> Iterator[tuple[int, str]]:
        """The lines that are neither blank nor comments, with their numbers."""
        with open_text(self.source, reading) as stream:
            for line, text in islice(enumerate(stream, 1), self.start, self.stop):
                if text[0] != "#" and not text.isspace():
                    yield line, text


def find_sections(source: Source, kind: str, reading: Reading) -> list[Section]:
    """The file's sections. Comments say what each is; failing that, it is of this kind."""
    sections, has_data = [Section(source, kind)], False
    with open_text(source, reading) as stream:
        for position, text in enumerate(stream):
            if text[0] != "#":
                has_data = has_data or not text.isspace()
            elif text.startswith("#DECLARATION"):
                sections[-1].kind = "labels"
            elif heading := _HEADING.fullmatch(text.strip()):
                if has_data:
                    reading.limits.check("max_files", len(sections), source.name)
                    sections[-1].stop, has_data = position, False
                    sections.append(Section(source, "rewards", position))
                last = sections[-1]
                last.kind = (heading["kind"] or last.kind).lower()
                last.reward_name = heading["name"] or last.reward_name
                last.model_type = heading["type"] or last.model_type
    return sections


class Records(NamedTuple):
    """Lines of some whole numbers, a value and perhaps a label."""

    keys: list[Ints]
    values: Floats
    labels: Ints
    lines: Ints


def read_records(
    lines: Iterator[tuple[int, str]],
    fields: tuple[str, ...],
    file: str,
    reading: Reading,
    labels: Names | None = None,
) -> Records:
    """`fields` names the whole numbers and then the value. A label may follow if it is wanted."""
    width, total = len(fields), 0
    widths = {width} if labels is None else {width, width + 1}
    none = np.zeros(0, np.int64)
    parts = [Records([none] * (width - 1), np.zeros(0), none, none)]
    while chunk := list(islice(lines, _CHUNK)):
        total += len(chunk)
        reading.limits.check_model(transitions=total)
        numbers, rows = [line for line, _ in chunk], [text.split() for _, text in chunk]
        if not set(map(len, rows)) <= widths or ":" in chunk[0][1] or "[" in chunk[0][1]:
            _refuse_shape(chunk, fields, widths, file)
        columns = [[row[k] for row in rows] for k in range(width)]
        *named_keys, _ = zip(columns, fields, strict=True)
        keys = [index_column(texts, numbers, file, f"the {name}") for texts, name in named_keys]
        values = number_column(columns[-1], numbers, file, f"the {fields[-1]}", reading)
        named = none
        if labels is not None:
            named = labels.numbers([row[width] if len(row) > width else None for row in rows])
        parts.append(Records(keys, values, named, np.array(numbers)))
    held, *others = zip(*parts, strict=True)
    return Records([*map(np.concatenate, zip(*held, strict=True))], *map(np.concatenate, others))


def _refuse_shape(
    chunk: list[tuple[int, str]], fields: tuple[str, ...], widths: set[int], file: str
) -> None:
    for line, text in chunk:
        place = Place(file, line)
        if re.search(r"\s\[[\d.]", text):
            raise place.error(INTERVALS, text.strip())
        if re.search(r"\d:\d", text):
            raise place.error("PRISM's row form is not supported. Export without -exportrows.")
        if len(text.split()) not in widths:
            message = f"a line holds {', '.join(fields)}, and this is {shown(text.strip())}."
            raise place.error(message, text.strip())
