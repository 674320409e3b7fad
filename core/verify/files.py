"""Read a result, and then the model that it is about."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from core.errors import InputError
from core.formats import Limits, ReadOptions, Source, parse_json, read_model
from core.formats.archives import is_zip
from core.formats.reading import parsing
from core.model.unlisted import AnyModel
from core.numerics.arrays import Json
from core.verify.claim import PARAMETERS, Claim, States


def read_claim(source: Source, limits: Limits) -> Claim:
    if not is_zip(source.read(4)):
        return Claim.of(parse_json(source.read(), limits, source.name))
    with parsing(source.name, "result"), source.open() as stream, np.load(stream) as archive:
        arrays = dict(archive)
        summary = _with_arrays(json.loads(arrays["summary"].item()), arrays)
        for key in ("mixed", "changes"):
            # These only name their arrays, which are read where they are needed.
            if all(isinstance(each, np.ndarray) for each in summary.get(key, {}).values()):
                summary.pop(key, None)
    return Claim.of(summary, arrays)


def _with_arrays(value: Any, arrays: Json) -> Any:
    if not isinstance(value, dict):
        return value
    if isinstance(value.get("array"), str):
        return arrays[value["array"]]
    return {key: _with_arrays(each, arrays) for key, each in value.items()}


def model_of(
    claim: Claim, sources: Sequence[Source], options: ReadOptions, limits: Limits
) -> AnyModel:
    """A model by rule is explored as far as the solve did, which may stop where the question
    ends."""
    if claim.prism_property is None:
        options = options.model_copy(update={"objective": options.objective or claim.objective})
    if claim.prism_property is None and not (claim.explored_until or claim.explored_steps):
        return read_model(sources, options, limits).model
    from core.formats.programs import explored
    from core.language.states.models import Unexplored

    model = read_model(sources, options, limits, effort=0).model
    if not isinstance(model, Unexplored):
        raise InputError("The result is of a rule model or a PRISM model, and this is not one.")
    if not {*_texts(claim.target), *_texts(claim.avoid)}.issuperset(claim.explored_until):
        raise InputError("explored_until: the question does not end in those states.")
    if claim.explored_steps not in (None, claim.horizon):
        raise InputError("explored_steps: the question does not end after that many steps.")
    source = replace(
        model.source, property=claim.prism_property, ends=claim.explored_until,
        steps=claim.explored_steps,
    )  # fmt: skip
    model = explored(Unexplored(source, model.budget), math.inf)
    for name in ("criterion", *PARAMETERS) if claim.prism_property else ():
        if getattr(claim, name) != model.outline.question.get(name):
            raise InputError(f"{name}: the result does not ask what its property does.")
    return model


def _texts(states: States) -> list[str]:
    if states is None:
        return []
    return list(map(str, states)) if isinstance(states, list) else [str(states)]
