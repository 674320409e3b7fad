"""Turning a request into a queued job, and stopping one that is still queued."""

import hashlib
import json
import logging
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from pydantic import ValidationError

from app.offload.context import Context
from app.offload.results import load_solved
from app.offload.uploads import EFFORT, store
from app.problems import refusal, unknown_name
from app.schemas.jobs import REQUESTS, Subject
from core.errors import Fault, InputError
from core.formats import Loaded, ReadOptions, model_from_document, parse_json
from core.formats.reading import shown
from core.kinds import DEFAULT_KIND, KINDS, resolve
from core.kinds.options import JobOptions
from core.kinds.solve.kind import plan_by_name
from core.kinds.sources import source_for
from core.language.states.outline import VariableOutline
from core.model.listed import Model
from core.model.outline import Outline
from core.model.unlisted import AnyModel
from core.numerics.arrays import Json
from core.packets import Packet
from workers.execution.collector import stop_queued
from workers.store import blobs, jobs, models
from workers.store.errors import ConflictError, NotFoundError
from workers.store.records import Job, encode

_SMALL_TRANSITIONS = 50_000
"""Up to this size an analysis is set up at once, so that a refusal comes as the reply."""
_SET_UP_SECONDS = 1.0
_LONGEST_OPTION_BYTES = 2000
_MOST_PASSED_BY_NAME = 1000
"""States. A larger policy goes from job to job as an array."""

log = logging.getLogger("gainbound")


@dataclass(frozen=True)
class Request:
    options: JobOptions
    model_id: str
    inline: Loaded | None
    """The model, if it is yet to be stored."""
    policy_job: str | None


def submit(context: Context, body: str, idempotency_key: str | None) -> Json:
    redis, data = context.redis, Path(body).read_bytes()
    key = None if idempotency_key is None else digest(idempotency_key.encode())
    fingerprint = key and digest(data)
    if earlier := jobs.find_repeated(redis, key, fingerprint):
        return vars(earlier)
    jobs.require_room(redis, context.max_queued_jobs)

    request = read_request(context, parse_json(data, context.limits))
    outline, model = _model_of(context, request)
    options = resolve(request.options, outline)
    if (
        _is_set_up_at_once(options)
        and isinstance(model, Model)
        and model.transitions <= _SMALL_TRANSITIONS
    ):
        _set_up(model, options)
    request = replace(request, options=options)
    return vars(enqueue(context, request, idempotency=key, fingerprint=fingerprint))


def read_request(context: Context, sent: Any, same_model: bool = True) -> Request:
    """Without `same_model`, the options must also fit models with other constants."""
    subject, options = _parse(sent)
    model_id, policy_job = subject.model_id, getattr(subject, "policy_job", None)
    if policy_job is not None:
        solved_model_id, options = _with_policy_of(
            context, policy_job, options, same_model and sent.get("model") is None, model_id
        )
        model_id = model_id or solved_model_id
    loaded = None
    if sent.get("model") is not None:
        given = subject.constants
        constants = json.dumps(given) if isinstance(given, dict) else given
        reading = ReadOptions.model_construct(normalize=subject.normalize, constants=constants)
        loaded = model_from_document(sent["model"], reading, context.limits, EFFORT)
        model_id = models.identify(loaded.model)
    elif model_id is None:
        raise InputError(Fault("Give the model as `model`, or its id as `model_id`.", path="model"))
    return Request(options, model_id, loaded, policy_job)


def enqueue(context: Context, request: Request, **marks: Any) -> Job:
    """For resolved options. `marks` are further fields of the job."""
    values = request.options.model_dump(mode="json")
    kept, inherited = short(values), request.options.inherited
    if inherited is not None:
        del kept["policy"]
    job = Job(
        id=uuid4().hex[:16],
        kind=request.options.kind,
        model_id=request.model_id,
        options=kept,
        options_omitted=[name for name in values if name not in kept],
        policy_job=request.policy_job,
        **marks,
    )
    with blobs.staging(context.redis) as stage:
        job.blobs["options"] = stage(values)
        if inherited is not None:
            job.blobs["policy"] = stage({"pairs": inherited})
        job = _create(context, job, request.inline)
    log.info("job %s is queued: %s of model %s", job.id, job.kind, job.model_id)
    return job


def short(options: Json) -> Json:
    """Those that are short enough to poll."""
    return {k: each for k, each in options.items() if len(encode(each)) <= _LONGEST_OPTION_BYTES}


def stop(context: Context, job_id: str) -> None:
    job = jobs.get(context.redis, job_id)
    if job.state == "queued":
        stop_queued(context.redis, job)


def _parse(sent: Any) -> tuple[Subject, JobOptions]:
    """Check all but the model, which the readers check far faster."""
    if not isinstance(sent, dict):
        raise InputError(f"The body must be a JSON object, not {shown(sent)}.")
    kind = sent.get("kind", DEFAULT_KIND)
    if not isinstance(kind, str) or kind not in REQUESTS:
        raise InputError(unknown_name(str(kind), list(REQUESTS), "kind", "kind"))
    if "transitions" in sent:
        message = 'This is a model. Send it as {"model": {...}}, or upload it to /v1/models.'
        raise InputError(Fault(message, path="transitions"))
    inline = isinstance(sent.get("model"), dict)
    rest = sent | {"model": None} if inline else sent
    try:
        json.dumps(rest, ensure_ascii=False).encode()
        request = REQUESTS[kind].model_validate(rest)
    except UnicodeEncodeError:
        raise InputError("The body holds a \\u escape that is only half a character.") from None
    except ValidationError as error:
        raise refusal(error.errors(), sent, _field_names(kind)) from None
    if inline and request.model_id is not None:
        raise InputError(Fault("Give `model` or `model_id`, not both.", path="model_id"))
    for name in ("normalize", "constants"):
        if getattr(request, name) and not inline:
            message = f"{name}: this applies to `model`. For an upload, ask for it in the query."
            raise InputError(Fault(message, path=name))
    options = KINDS[kind].options
    given = request.model_fields_set & options.model_fields.keys()
    return request, options.model_construct(**{name: getattr(request, name) for name in given})


def _field_names(kind: str) -> list[str]:
    """The fields of a request, and then those of the objects within its options."""
    parts = KINDS[kind].options.model_json_schema()
    nested = [
        name for part in parts.get("$defs", {}).values() for name in part.get("properties", ())
    ]
    return list(dict.fromkeys([*REQUESTS[kind].model_fields, *nested]))


def _with_policy_of(
    context: Context, job_id: str, options: JobOptions, stored: bool, model_id: str | None
) -> tuple[str, JobOptions]:
    if getattr(options, "policy", None) is not None:
        raise InputError(Fault("Give `policy` or `policy_job`, not both.", path="policy_job"))
    job, outline, result = load_solved(context, job_id)
    if job.state != "finished":
        raise ConflictError(f"Job {job_id} is {job.state}. Only a finished job has a final policy.")
    taken = {name: part or None for name, part in plan_by_name(outline, result).items()}
    same_states = (
        stored and model_id in (None, job.model_id) and _same_states(outline, result, options)
    )
    if same_states and outline.states > _MOST_PASSED_BY_NAME:
        inherited = result["policy"]
        if isinstance(outline, VariableOutline) and not KINDS[options.kind].explores:
            codes = outline.space.codes_in(0, outline.states)
            inherited = np.c_[codes, outline.choices(inherited)]
        return job.model_id, options.model_copy(update=taken).inheriting(inherited)
    if not outline.names_every_state:
        text = f"job {job_id} has {outline.states:,} states, too many to pass to another model."
        raise InputError(
            Fault(f"policy_job: {text} Give `policy` as expressions.", path="policy_job")
        )
    actions = outline.names_of_actions(result["policy"])
    taken["policy"] = dict(zip(outline.all_state_names(), actions, strict=True))
    return job.model_id, options.model_copy(update=taken)


def _same_states(outline: Outline, result: Packet, options: JobOptions) -> bool:
    """A job that explores a model for itself may stop where its own question ends."""
    if not KINDS[options.kind].explores:
        return True  # It gets the codes of the states with their actions.
    if getattr(outline, "cut", None) is not None:
        return False
    if getattr(getattr(outline, "source", None), "language", None) != "prism":
        return True
    return "outline" not in result and source_for(outline, options) is None


def _model_of(context: Context, request: Request) -> tuple[Outline, AnyModel | None]:
    """The model's outline, and the model itself if an analysis can be tried on it at once."""
    if request.inline is not None:
        return request.inline.model.outline, request.inline.model
    model_id, options = request.model_id, request.options
    transitions = models.get(context.redis, model_id).description["transitions"]
    if not _is_set_up_at_once(options) or not transitions or transitions > _SMALL_TRANSITIONS:
        return models.load_outline(context.redis, model_id), None
    model = models.load(context.redis, model_id)
    return model.outline, model


def _is_set_up_at_once(options: JobOptions) -> bool:
    """Only an analysis of a chain can be refused for the chain's structure."""
    return KINDS[options.kind].explores and not KINDS[options.kind].gives_policy


def _set_up(model: Model, options: JobOptions) -> None:
    """Run the first round until it asks for samples. A fault found later fails the job."""
    steps = KINDS[options.kind].load().start(model, options).round()
    deadline = time.monotonic() + _SET_UP_SECONDS
    for task in steps:
        if task is not None or time.monotonic() > deadline:
            return


def _create(context: Context, job: Job, inline: Loaded | None) -> Job:
    try:
        while True:
            if inline is not None:
                store(context, inline)
            try:
                return jobs.create(context.redis, job, context.max_queued_jobs)
            except NotFoundError:
                # The last other job of an inline model may have just been deleted, and it too.
                if inline is None:
                    raise
    finally:
        if jobs.find(context.redis, job.id) is None:
            models.free_if_unused(context.redis, job.model_id)


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
