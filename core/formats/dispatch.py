"""Find the one model among some files, and hand it to the reader of its format."""

import gc
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from core.errors import InputError
from core.formats.any_json import read_parsed
from core.formats.archives import unpack
from core.formats.catalog import FORMATS
from core.formats.detect import PART, TEXT, detect
from core.formats.draft import Draft
from core.formats.options import Limits, ReadOptions
from core.formats.reading import Place, Reading, Source, listed, shown
from core.formats.unsupported import refuse_umb
from core.formats.validate import validate
from core.model.unlisted import AnyModel
from core.numerics.arrays import Json

_NO_OPTIONS, _DEFAULT_LIMITS = ReadOptions(), Limits()
_MOST_LABELS_LISTED = 100

Files = list[tuple[Source, str]]
"""Files, each with its format."""


@dataclass(frozen=True)
class Loaded:
    model: AnyModel
    warnings: list[str]
    format: str

    def facts(self) -> Json:
        """What an upload and `gainbound check` report, beside the structure."""
        outline = self.model.outline
        sizes = {"states": outline.states, "pairs": outline.pairs}
        sizes["transitions"] = self.model.transitions
        return {
            "name": outline.name,
            "format": self.format,
            "objective": outline.objective,
            "time": outline.time,
            "initial": outline.state_name(outline.initial),
            "starts": len(outline.start.states),
            **(sizes if outline.explored else dict.fromkeys(sizes)),
            **outline.facts(),
            "labels": outline.label_names[:_MOST_LABELS_LISTED],
            "measures": outline.measures,
            "carries": {k: v for k, v in outline.question.items() if k != "terminal_reward"},
        }


def read_model(
    sources: Sequence[Source],
    options: ReadOptions = _NO_OPTIONS,
    limits: Limits = _DEFAULT_LIMITS,
    effort: float = math.inf,
) -> Loaded:
    """The model that these files hold together. Raises InputError or TooLargeError."""
    reading = Reading(options, limits, effort)
    refuse_umb(sources)
    refuse_umb(members := unpack(sources, limits))
    files = _one_model(_recognised(members, reading), reading)
    name = files[0][1]
    with collector_paused():
        return _loaded(FORMATS[name].read([source for source, _ in files], reading), reading, name)


def model_from_document(
    document: object,
    options: ReadOptions = _NO_OPTIONS,
    limits: Limits = _DEFAULT_LIMITS,
    effort: float = math.inf,
) -> Loaded:
    """The model in JSON that is already parsed."""
    reading = Reading(options, limits, effort)
    return _loaded(read_parsed(document, None, reading), reading, "json")


def _loaded(found: Draft | AnyModel, reading: Reading, name: str) -> Loaded:
    model = validate(found, reading) if isinstance(found, Draft) else found
    if reading.options.constants and "constants" not in model.outline.facts():
        text = "this model lists its transitions, and has no constants."
        raise Place(path="constants").error(text, reading.options.constants)
    return Loaded(model, reading.warnings, name)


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
    known = [file for file in files if file[1] in FORMATS]
    mains = [file for file in known if FORMATS[file[1]].files != "tables"]
    tables = [file for file in known if file not in mains]
    parts = [source for source, kind in files if kind == PART]
    if parts and not known:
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
    if FORMATS[chosen[0][1]].files == "with parts":
        rivals = [source for source, kind in mains if FORMATS[kind].files == "with parts"]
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
