"""Named arrays from .npz, JSON or MATLAB, with the checks that their readers share."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
from numpy.typing import NDArray

from core.formats.draft import Draft
from core.formats.json.document import measures_in, read_heading
from core.formats.numerals import number
from core.formats.question import field_of, read_question
from core.formats.reading import Place, Reading, as_json, clipped, listed
from core.formats.unsupported import refuse_unsupported
from core.numerics.arrays import Floats, Ints

START = "initial_distribution"
HEADING = ("name", "objective", "initial", "labels", "state_names", "action_names", START)
"""What any bundle may hold beside its numbers."""
LABEL = "label."
"""Starts the name of an array that lists the states with a label."""
MEASURE = "measure."
"""Starts the name of a measure's array. JSON may also hold them in an object, `measures`."""


def array_name(prefix: str, name: str) -> str:
    return prefix + quote(name, safe="").replace(".", "%2E")


@dataclass
class Bundle:
    arrays: dict[str, Any]
    file: str | None
    reading: Reading

    def __contains__(self, key: str) -> bool:
        return key in self.arrays

    def place(self, key: str, *index: int | np.integer[Any]) -> Place:
        inside = f"[{', '.join(map(str, index))}]" if index else ""
        return Place(self.file, path=clipped(key) + inside)

    def expect(self, required: Collection[str], optional: Collection[str]) -> None:
        reading, known = self.reading, [*required, *optional, *HEADING, "measures"]
        for key in self.arrays:
            usual = key in known or key.startswith((LABEL, MEASURE)) or self._asks(key)
            if not usual and not refuse_unsupported(key, self.place(key), reading):
                reading.add(self.place(key).fault(reading.unknown(key, known, "array"), key))
        if missing := [key for key in required if key not in self]:
            reading.add(Place(self.file).fault(f"arrays are missing: {listed(missing)}."))
            reading.raise_faults()

    def array(self, key: str) -> NDArray[Any]:
        """An array of real numbers, of any shape and of the type that it came in."""
        try:
            array = np.asarray(self.arrays[key])
        except ValueError as error:
            raise self.place(key).error("its rows differ in length.") from error
        if array.dtype.kind in "biuf":
            return array
        if isinstance(self.arrays[key], np.ndarray):
            raise self.place(key).error(f"it must hold numbers, not {array.dtype.name}.")
        items = np.array(self.arrays[key], object)
        return np.array([self._number(key, item) for item in items.flat]).reshape(items.shape)

    def _number(self, key: str, item: object) -> float:
        """Strict JSON has no infinity, so a forbidden action's reward may come as text."""
        if isinstance(item, float) or item in ("-inf", "-Infinity"):
            return item if isinstance(item, float) else -np.inf
        try:
            return number(str(item))
        except ValueError:
            advice = ' For a forbidden action write "-inf".' if item is None else ""
            text = f"it must hold numbers, and holds {as_json(item)}.{advice}"
            raise self.place(key).error(text, item) from None

    def vector(self, key: str, length: int | None = None, per: str = "") -> NDArray[Any]:
        array = self.array(key)
        if array.ndim == 0 or array.size != max(array.shape):
            raise self.place(key).error(f"it must be a vector, not of shape {array.shape}.")
        if length is not None and array.size != length:
            text = f"it has {array.size:,} entries and needs {length:,}, one for each {per}."
            raise self.place(key).error(text, array.size)
        return array.reshape(-1)

    def floats(self, key: str, length: int | None = None, per: str = "") -> Floats:
        with np.errstate(all="ignore"):
            return np.require(self.vector(key, length, per), np.float64, ["C", "W"])

    def integers(self, key: str, length: int | None = None, per: str = "") -> NDArray[Any]:
        """Signed integers, of 32 bits if they came so and otherwise of 64."""
        array = self.vector(key, length, per)
        if array.dtype.kind == "f":
            with np.errstate(all="ignore"):
                whole = (array == np.floor(array)) & (np.abs(array, dtype=np.float64) < 2**53)
            if not whole.all():
                position = int(np.argmin(whole))
                value = array[position].item()
                raise self.place(key, position).error(f"{value} is not a whole number.", value)
        return np.require(array, np.int32 if array.dtype == np.int32 else np.int64, ["C", "W"])

    def indices(self, key: str, length: int, per: str, end: int) -> Ints:
        values = self.integers(key, length, per).astype(np.int64)
        if len(outside := np.flatnonzero((values < 0) | (values >= end))):
            value = values[outside[0]]
            raise self.place(key, outside[0]).error(f"{value} is outside 0 to {end - 1}.", value)
        return values

    def pointers(self, key: str, end: int, what: str) -> Ints:
        pointers = self.integers(key).astype(np.int64, copy=False)
        if len(pointers) == 0 or pointers[0] != 0 or pointers[-1] != end:
            span = f"runs from {pointers[0]} to {pointers[-1]}" if len(pointers) else "is empty"
            text = f"it {span}, and must run from 0 to {end}, the number of {what}."
            raise self.place(key).error(text)
        if len(falls := np.flatnonzero(pointers[1:] < pointers[:-1])):
            position = int(falls[0]) + 1
            text = f"pointers must not fall, and this one falls to {pointers[position]}."
            raise self.place(key, position).error(text, pointers[position])
        return pointers

    def names(self, key: str, length: int | None = None, per: str = "") -> list[str] | None:
        if key not in self:
            return None
        names = self._plain(key)
        if not isinstance(names, list) or set(map(type, names)) - {str, int}:
            raise self.place(key).error("it must be a list of texts or whole numbers.")
        if length is not None and len(names) != length:
            text = f"it has {len(names):,} names and needs {length:,}, one for each {per}."
            raise self.place(key).error(text, len(names))
        return list(map(str, names))

    def describe(self, draft: Draft) -> Draft:
        """Give the draft the names of its states, its own name, objective and initial state."""
        draft.state_names = self.names("state_names", draft.states, "state")
        heading = {key: self._plain(key) for key in HEADING[:4] if key in self}
        if START in self:
            chances = self.floats(START, draft.states, "state").tolist()
            heading["initial"] = dict(zip(draft.outline().all_state_names(), chances, strict=True))
        if labels := [key for key in self.arrays if key.startswith(LABEL)]:
            heading["labels"] = {
                unquote(key.removeprefix(LABEL)): self.names(key) for key in labels
            }
        read_heading(heading, draft, self.file, self.reading)
        asked = {key: self._plain(key, squeeze=True) for key in self.arrays if self._asks(key)}
        read_question(asked, draft, Place(self.file), self.reading)
        return draft

    def measures(self) -> dict[str, str]:
        """The key of each measure's array."""
        nested = measures_in(self.arrays.pop("measures", None), self.file, self.reading)
        self.arrays |= {array_name(MEASURE, name): each for name, each in nested.items()}
        keys = [key for key in self.arrays if key.startswith(MEASURE)]
        named = {unquote(key.removeprefix(MEASURE)): key for key in keys}
        return measures_in(named, self.file, self.reading)

    def _asks(self, key: str) -> bool:
        return field_of(key, toolbox="indptr" not in self) is not None

    def _plain(self, key: str, squeeze: bool = False) -> Any:
        value = self.arrays[key]
        if not isinstance(value, np.ndarray):
            return value
        try:
            if value.dtype.kind == "S":
                value = np.char.decode(value, "utf-8")
            # MATLAB holds a number or a vector as a matrix.
            return (np.squeeze(value) if squeeze else value).tolist()
        except (ValueError, SystemError) as error:
            raise self.place(key).error("its text is not valid Unicode.") from error
