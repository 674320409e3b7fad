"""Find the one model among some files, and hand it to the reader of its format."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain

from core.errors import InputError
from core.formats.archives import unpack
from core.formats.arrays.bundle import Bundle
from core.formats.arrays.csr import read_csr
from core.formats.arrays.npz import read_npy, read_npz
from core.formats.arrays.toolbox import (
    holds_toolbox_arrays,
    read_toolbox,
    scipy_matrix,
    with_usual_names,
)
from core.formats.detect import PART, TEXT, detect
from core.formats.draft import Draft
from core.formats.json.document import read_document
from core.formats.json.parsing import parse_json
from core.formats.options import Limits, ReadOptions
from core.formats.reading import Place, Reading, Source, listed, shown
from core.formats.tables.delimited import delimited_table
from core.formats.tables.sheets import Table, in_chunks
from core.formats.text import find_encoding
from core.formats.validate import validate
from core.model.listed import Model
from core.numerics.arrays import Json

_NO_OPTIONS, _DEFAULT_LIMITS = ReadOptions(), Limits()
_MOST_LABELS_LISTED = 100
_TABLES = ("csv", "xlsx")
_EXPLICIT = ("prism", "storm")

Files = list[tuple[Source, str]]
"""Files, each with its format."""


@dataclass(frozen=True)
class Loaded:
    model: Model
    warnings: list[str]
    format: str

    def facts(self) -> Json:
        """What an upload and `gainbound check` report, beside the structure."""
        outline = self.model.outline
        return {
            "name": outline.name,
            "format": self.format,
            "objective": outline.objective,
            "time": outline.time,
            "initial": outline.state_name(outline.initial),
            "states": outline.states,
            "pairs": outline.pairs,
            "transitions": self.model.transitions,
            "labels": list(outline.labels)[:_MOST_LABELS_LISTED],
        }


def read_model(
    sources: Sequence[Source], options: ReadOptions = _NO_OPTIONS, limits: Limits = _DEFAULT_LIMITS
) -> Loaded:
    """The model that these files hold together. Raises InputError or TooLargeError."""
    reading = Reading(options, limits)
    files = _one_model(_recognised(unpack(sources, limits), reading), reading)
    with collector_paused():
        return Loaded(validate(_read(files, reading), reading), reading.warnings, files[0][1])


def model_from_document(
    document: object, options: ReadOptions = _NO_OPTIONS, limits: Limits = _DEFAULT_LIMITS
) -> Loaded:
    """The model in JSON that is already parsed."""
    reading = Reading(options, limits)
    return Loaded(validate(_read_json(document, None, reading), reading), reading.warnings, "json")


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work that makes millions of objects. Searching them for cycles can double its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _recognised(sources: list[Source], reading: Reading) -> Files:
    files: Files = []
    refusals: list[InputError] = []
    for source in sources:
        try:
            files.append((source, detect(source, reading.limits)))
        except InputError as refusal:
            refusals.append(refusal)
    if refusals and all(kind in (TEXT, PART) for _, kind in files):
        raise refusals[0]
    if not files:
        raise InputError("There is no file to read.")
    for each in refusals:
        reading.warn(f"Ignored {each}")
    return files


def _one_model(files: Files, reading: Reading) -> Files:
    """The files of the model to read, its main file first. All tables count as one model."""
    mains = [file for file in files if file[1] not in (*_TABLES, TEXT, PART)]
    tables = [file for file in files if file[1] in _TABLES]
    parts = [source for source, kind in files if kind == PART]
    if parts and not mains and not tables:
        raise Place(parts[0].name).error("this goes with a .tra file. Give them together.")
    member = reading.options.member
    named = [file for file in mains if member is not None and file[0].is_called(member)]
    if not mains or (tables and member is not None and not named):
        return tables + [(source, "csv") for source, kind in files if kind == TEXT]
    names = listed(source.name for source, _ in mains + tables)
    if member is not None and not named:
        raise InputError(f"No model is named {shown(member)}. The files are {names}.")
    if len(named or mains + tables) > 1:
        choices = [source.name for source, _ in named or mains + tables]
        raise Place().choice("there are several models", "member", choices)
    chosen = (named or mains)[:1]
    if chosen[0][1] in _EXPLICIT:
        rivals = [source for source, kind in mains if kind in _EXPLICIT]
        chosen += [(part, PART) for part in parts if _belongs(part, chosen[0][0], rivals)]
    if member is None and (others := [file[0].name for file in files if file not in chosen]):
        reading.warn(f"These files were ignored: {listed(others)}.")
    return chosen


def _belongs(part: Source, main: Source, mains: list[Source]) -> bool:
    """Whether a file of labels or rewards goes with this .tra file, going by their names."""
    if main.suffix == ".pexp":
        return False
    stems = [other.name.removesuffix(other.name[-len(other.suffix) :]) for other in mains]
    longest = max((stem for stem in stems if part.name.startswith(stem)), key=len, default=None)
    if longest is None and len(mains) > 1:
        text = "its name does not show which .tra file it goes with. Give one model's files only."
        raise Place(part.name).error(text)
    return longest is None or longest == stems[mains.index(main)]


def _read(files: Files, reading: Reading) -> Draft:
    """The larger readers are imported when needed, so that a small solve starts quickly."""
    source, kind = files[0]
    if kind in _TABLES:
        from core.formats.tables.reader import read_tables

        return read_tables([table for file in files for table in _tables(*file, reading)], reading)
    if kind in (*_EXPLICIT, "drn"):
        _refuse_transpose(source.name, reading)
    if kind in _EXPLICIT:
        from core.formats.checkers.explicit import read_explicit

        return read_explicit([source for source, _ in files], reading)
    if kind == "drn":
        from core.formats.checkers.drn import read_drn

        return read_drn(source, reading)
    if kind == "mat":
        from core.formats.arrays.matlab import read_matlab

        return read_matlab(source, reading)
    if kind in ("npz", "npy"):
        arrays = read_npz(source, reading) if kind == "npz" else read_npy(source)
        return _read_arrays(Bundle(arrays, source.name, reading))
    encoding, data = find_encoding(source, reading), source.read()
    if encoding != "utf-8":
        data = data.decode(encoding).encode(errors="replace")
    return _read_json(parse_json(data, reading.limits, source.name), source.name, reading)


def _tables(source: Source, kind: str, reading: Reading) -> list[Table]:
    if kind == "csv":
        return [delimited_table(source, reading)]
    from core.formats.tables.workbook import workbook_tables  # openpyxl is slow to import

    return workbook_tables(source, reading)


def _read_json(document: object, file: str | None, reading: Reading) -> Draft:
    if isinstance(document, list) and document and isinstance(document[0], list):
        document = {"P": document}
    if not isinstance(document, dict):
        text = 'a model in JSON is an object, such as {"transitions": [...]}, or a matrix.'
        raise Place(file).error(text)
    if "jani-version" in document:
        raise Place(file).error("JANI is not supported. Export the model as DRN with Storm.")
    if "transitions" in document:
        moves = document["transitions"]
        if not (
            isinstance(moves, list)
            and len(moves) > 1
            and all(isinstance(row, list) and len(row) == len(moves) for row in moves)
        ):
            return read_document(document, file, reading)
    elif len(document) > 1 and all(map(_is_row, document.values())):
        return _read_nested(document, file, reading)
    bundle = Bundle(document, file, reading)
    if "indptr" in bundle or holds_toolbox_arrays(document) or with_usual_names(bundle):
        return _read_arrays(bundle)
    return read_document(document, file, reading)


def _is_row(value: object) -> bool:
    return isinstance(value, dict) and not set(map(type, value.values())) & {dict, list}


def _read_nested(rows: Json, file: str | None, reading: Reading) -> Draft:
    """A labelled matrix, as an object with an object for each row."""
    from core.formats.tables.reader import read_tables

    columns = list(dict.fromkeys(chain(*rows.values())))
    reading.limits.check_lines(len(rows) * len(columns) // 16, 0, file or "The matrix")
    cells = ([name, *(str(row.get(key, "")) for key in columns)] for name, row in rows.items())
    chunks = in_chunks(enumerate(chain([["", *columns]], cells), 1))
    return read_tables([Table(Source(file or "", b""), next(chunks), chunks)], reading)


def _read_arrays(bundle: Bundle) -> Draft:
    if {"format", "shape", "data"} <= bundle.arrays.keys() and hasattr(
        bundle.arrays["format"], "dtype"
    ):
        bundle.arrays = {"P": scipy_matrix(bundle)}
    if "indptr" not in bundle:
        with_usual_names(bundle)
    if holds_toolbox_arrays(bundle.arrays):
        return read_toolbox(bundle)
    _refuse_transpose(bundle.file, bundle.reading)
    return read_csr(bundle)


def _refuse_transpose(file: str | None, reading: Reading) -> None:
    if reading.options.transpose:
        raise Place(file).error("`transpose` applies to tables, matrices and lists in JSON.")
