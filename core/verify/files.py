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
from core.verify.claim import Claim


def read_claim(source: Source, limits: Limits) -> Claim:
    if not is_zip(source.read(4)):
        return Claim.of(parse_json(source.read(), limits, source.name))
    with parsing(source.name, "result"), source.open() as stream, np.load(stream) as archive:
        arrays = dict(archive)
        summary = _with_arrays(json.loads(arrays["summary"].item()), arrays)
        summary = {key: each for key, each in summary.items() if key not in ("mixed", "changes")}
    return Claim.of(summary).model_copy(update={"arrays": arrays})


def _with_arrays(value: Any, arrays: Json) -> Any:
    if not isinstance(value, dict):
        return value
    if isinstance(value.get("array"), str):
        return arrays[value["array"]]
    return {key: _with_arrays(each, arrays) for key, each in value.items()}


def model_of(
    claim: Claim, sources: Sequence[Source], options: ReadOptions, limits: Limits
) -> AnyModel:
    """A PRISM model is explored as far as the solve did, which may stop where the question ends."""
    if claim.property is None:
        options = options.model_copy(update={"objective": options.objective or claim.objective})
    if claim.property is None and not claim.explored_until:
        return read_model(sources, options, limits).model
    from core.formats.programs import explored
    from core.language.states.models import Unexplored

    model = read_model(sources, options, limits, effort=0).model
    if not isinstance(model, Unexplored):
        raise InputError("The result is of a model in the PRISM language, and this is not one.")
    ending = {"reach": [claim.target, claim.avoid], "total": [claim.target]}.get(
        claim.criterion, []
    )
    ends = {str(each) for own in ending for each in (own if isinstance(own, list) else [own])}
    if not ends.issuperset(claim.explored_until):
        raise InputError("explored_until: the question does not end in those states.")
    source = replace(model.source, property=claim.property, ends=claim.explored_until)
    model = explored(Unexplored(source, model.budget), math.inf)
    for name, value in model.outline.question.items() if claim.property else ():
        if getattr(claim, name, value) != value:
            raise InputError(f"{name}: the result does not ask what its property does.")
    return model
