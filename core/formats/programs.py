"""Read rule models and the PRISM language, which `core.language` parses and explores."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from core.errors import InputError, TooLargeError
from core.formats.options import Limits
from core.formats.reading import Place, Reading, Source
from core.formats.text import open_text
from core.language import source as language
from core.language.constants import parse_constants
from core.model.unlisted import AnyModel
from core.numerics.clock import CLOCK

if TYPE_CHECKING:
    from core.language.states.models import Unexplored

RULE_SIGNATURE = r"(?m)^\s*(\[ *state *\]\s*(#.*)?$|state *= *\{|state\.\w+ *= *[\[{])"
PRISM_SIGNATURE = r"(?m)(^|;)[ \t]*(endmodule\b|module +\w+ *(//.*|= *\w+ *\[.*|\w+ *:.*)?$)"
_MOST_BYTES = 4 << 20
_ONLY_SIMULATION = "It cannot be explored, but `simulate` runs a policy on it."
_ONLY_SHORT_QUESTIONS = "A job will be refused unless its horizon or its target comes before that."
_SLOWEST = 5.0
"""The effort decides how far a model is explored, unless the machine is this many times slower."""


def is_rule_model(document: dict[str, Any]) -> bool:
    ranges = document.get("state")
    if "transitions" in document or not isinstance(ranges, dict):
        return False
    # A labelled matrix may have a row called `state`, but has numbers in it.
    return (
        not ranges
        or any(isinstance(each, list | dict | str) for each in ranges.values())
        or (not all(isinstance(each, dict) for each in document.values()))
    )


def read_toml(sources: Sequence[Source], reading: Reading) -> AnyModel:
    return read_program("toml", _text(sources[0], reading), sources[0].name, reading)


def read_prism(sources: Sequence[Source], reading: Reading) -> AnyModel:
    return read_program("prism", _text(sources[0], reading), sources[0].name, reading)


def read_rules(
    document: object, text: bytes | None, file: str | None, reading: Reading
) -> AnyModel:
    """A file's own text is kept, as its faults then have lines."""
    written = json.dumps(document) if text is None else text.decode("utf-8-sig")
    return read_program("json", written, file, reading)


def read_program(
    kind: Literal["toml", "json", "prism"], text: str, file: str | None, reading: Reading
) -> AnyModel:
    from core.language.front_ends import program_of
    from core.language.states.models import Unexplored

    options, limits = reading.options, reading.limits
    _check_size(len(text), file)
    constants = parse_constants(options.constants or "")
    source = language.Source(
        kind, text, constants, options.reward, options.objective, options.initial
    )
    with _faults_in(file):
        unexplored = Unexplored(source, budget_of(limits))
    try:
        with _faults_in(file):
            model = explored(unexplored, reading.effort)
    except InputError as error:
        is_large = isinstance(error, TooLargeError)
        # Only a reader that leaves the rest to a job can leave it the refusal too.
        if reading.effort == math.inf or not (is_large or _is_avoidable(error, unexplored)):
            raise
        refusal = {"faults": [each.document() for each in error.faults], "too_large": is_large}
        model = Unexplored(source, unexplored.budget, refusal)
        reading.warn(f"{error} {_ONLY_SIMULATION if is_large else _ONLY_SHORT_QUESTIONS}")
    for warning in [*program_of(source).warnings, *model.outline.notices]:
        reading.warn(warning)
    return model


def _is_avoidable(error: InputError, model: "Unexplored") -> bool:
    """Whether a question might end before the step of a rule model that has this fault."""
    start = model.outline.state_name(0)
    return model.source.language != "prism" and error.faults[0].state not in (None, start)


def budget_of(limits: Limits) -> language.Budget:
    return language.Budget(
        limits.max_generated_states, limits.max_model_transitions, limits.max_listed_transitions
    )


def explored(model: AnyModel, effort: float) -> AnyModel:
    """The model explored, if that takes no more than about `effort` nanoseconds of work."""
    from core.language.front_ends import program_of
    from core.language.states.models import Unexplored

    if not isinstance(model, Unexplored) or not effort:
        return model
    program = program_of(model.source)
    if program.has_heavy_rows and effort < math.inf:
        program.require_rows()
        return model
    steps, ends = model.explored(), CLOCK.now() + _SLOWEST * effort / 1e9
    try:
        while not model.explorer or (model.explorer.effort <= effort and CLOCK.now() < ends):
            next(steps)
    except StopIteration as end:
        whole: AnyModel = end.value
        return whole
    model.explorer = None
    return model


@contextmanager
def _faults_in(file: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not file:
            raise
        faults = [replace(f, message=f"{file}: {f.message}", file=file) for f in error.faults]
        raise type(error)(faults, error.omitted) from None


def _text(source: Source, reading: Reading) -> str:
    _check_size(source.size, source.name)
    with open_text(source, reading) as stream:
        return stream.read()


def _check_size(size: int, file: str | None) -> None:
    if size > _MOST_BYTES:
        text = f"a model by rule may have {_MOST_BYTES:,} bytes, and this has {size:,}."
        raise TooLargeError(Place(file).fault(text))
