"""Turning a request into a sweep, with a queued job for each row."""

import logging
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

from pydantic import BaseModel, ValidationError
from redis import RedisError

from app.offload import submissions
from app.offload.context import Context
from app.problems import refusal, unknown_name
from core.errors import InputError, TooLargeError
from core.formats import parse_json
from core.numerics.arrays import Json
from core.sweeps.family import OPTIONS, Family
from core.sweeps.grid import SWEPT_KINDS, Vary, combinations, grid_of
from workers.store import jobs, models, sweeps
from workers.store.records import Sweep

log = logging.getLogger("gainbound")


class _Varied(BaseModel):
    vary: Vary


def submit(context: Context, body: str, idempotency_key: str | None) -> Json:
    redis, data = context.redis, Path(body).read_bytes()
    key = uuid4().hex if idempotency_key is None else submissions.digest(idempotency_key.encode())
    sweep_id, fingerprint = key[:16], submissions.digest(data)
    if earlier := sweeps.find(redis, sweep_id):
        if earlier.fingerprint != fingerprint:
            raise InputError(
                f"This Idempotency-Key was used for sweep {sweep_id}, with another body."
            )
        return vars(earlier)

    sent = parse_json(data, context.limits)
    vary = _take_vary(sent)
    asked = submissions.read_request(context, sent, same_model=vary.keys() <= {*OPTIONS})
    grid = grid_of(vary, context.limits)
    rows = combinations(grid)
    _require_room(context, len(rows))
    outline = asked.inline.model.outline if asked.inline else None
    name = outline.name if outline else models.get(redis, asked.model_id).description["name"]
    outline = outline or models.load_outline(redis, asked.model_id)
    family = Family(outline, asked.options, grid, context.limits)
    sweep = Sweep(
        id=sweep_id,
        kind=asked.options.kind,
        model_id=None if asked.inline else asked.model_id,
        model_name=name,
        objective=outline.objective,
        vary=grid,
        options=submissions.short(family.options.model_dump(mode="json", exclude_unset=True)),
        rows=[{"constants": constants} for constants in rows],
        fingerprint=fingerprint,
    )
    try:
        _queue_rows(replace(context, max_queued_jobs=sys.maxsize), sweep, family, asked, key)
        sweeps.create(redis, sweep)
    except BaseException:
        with suppress(RedisError):
            sweeps.delete(redis, sweep)
        raise
    log.info("sweep %s is queued: %d rows", sweep.id, len(rows))
    return vars(sweep)


def _take_vary(sent: Any) -> Vary:
    """Leave the request of a job. With a policy, it is by default an evaluation."""
    if not isinstance(sent, dict):
        raise InputError("The body must be a JSON object.")
    try:
        vary = _Varied.model_validate(sent).vary
    except ValidationError as error:
        raise refusal(error.errors(), sent, []) from None
    del sent["vary"]
    has_policy = any(sent.get(name) is not None for name in ("policy", "policy_job"))
    if (kind := sent.setdefault("kind", "evaluate" if has_policy else "solve")) not in SWEPT_KINDS:
        raise InputError(unknown_name(str(kind), SWEPT_KINDS, "sweep kind", "kind"))
    return vary


def _require_room(context: Context, rows: int) -> None:
    if rows > context.max_queued_jobs:
        raise TooLargeError(
            f"The sweep is too large: {rows:,} rows, and the queue holds "
            f"{context.max_queued_jobs:,} (GAINBOUND_MAX_QUEUED_JOBS)."
        )
    jobs.require_room(context.redis, context.max_queued_jobs - rows + 1)


def _queue_rows(
    context: Context, sweep: Sweep, family: Family, asked: submissions.Request, key: str
) -> None:
    """Each row has a key of its own, so a request that a crash broke off can be sent again."""
    errors = []
    for number, row in enumerate(sweep.rows):
        try:
            own, options = family.member(row["constants"])
        except InputError as error:
            errors.append(error)
            row["error"] = str(error)
            continue
        request = replace(asked, options=options)
        if own is not None:
            request = replace(request, inline=own, model_id=models.identify(own.model))
        marks = {"idempotency": f"{key}:{number}", "fingerprint": sweep.fingerprint}
        row["job_id"] = submissions.enqueue(context, request, sweep=sweep.id, **marks).id
    if len(errors) == len(sweep.rows):
        raise errors[0]
