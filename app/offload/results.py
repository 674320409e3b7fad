"""A job's stored result, with states and actions by name."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from app.offload.context import Context
from core.formats.arrays.results import write_result
from core.formats.tables.paths import paths_csv
from core.formats.tables.policy import policy_csv
from core.kinds import KINDS, document, outline_of
from core.kinds.solve.kind import at_step
from core.model.outline import Outline
from core.numerics.arrays import Json
from core.packets import Packet
from workers.store import blobs, jobs, models
from workers.store.errors import ConflictError, NotFoundError
from workers.store.records import Job

T = TypeVar("T")
_READ_WHOLE = ("outline", "mixed", "changes")


def result(context: Context, job_id: str) -> Json:
    def named(job: Job) -> Json:
        stored = _peeked(context, job, "result")
        if (outline := _outline(context, job, stored)).names_every_state:
            stored = blobs.load(context.redis, job.blobs["result"])
        return document(outline, stored)

    return _reading(context, job_id, named)


def summary(context: Context, job_id: str) -> Json:
    def fields(job: Job) -> Json:
        own: Json = blobs.peek(context.redis, job.blobs["result"], ())["summary"]
        return own

    return _reading(context, job_id, fields)


def policy_as_csv(context: Context, job_id: str) -> bytes:
    view_solved(context, job_id, _require_names)
    return policy_csv(result(context, job_id)).encode()


def paths_as_csv(context: Context, job_id: str) -> bytes:
    if (kind := jobs.get(context.redis, job_id).kind) != "simulate":
        raise ConflictError(f"Job {job_id} is of the kind {kind}. Only a simulation keeps paths.")
    return paths_csv(result(context, job_id)["trace"]).encode()


def write_arrays(context: Context, job_id: str, path: str) -> None:
    _, outline, stored = load_solved(context, job_id)
    with Path(path).open("wb") as stream:
        write_result(outline, stored, stream)


def load_solved(context: Context, job_id: str) -> tuple[Job, Outline, Packet]:
    """A job that has a policy, its outline, and its whole result."""

    def whole(job: Job) -> tuple[Job, Outline, Packet]:
        stored = blobs.load(context.redis, job.blobs["result"])
        return job, _solved_outline(context, job, stored), stored

    return _reading(context, job_id, whole, needs_policy=True)


def view_solved(context: Context, job_id: str, view: Callable[[Outline, Packet], T]) -> T:
    """A view of a result and its tables. It may only index their arrays, which fetches a part."""

    def viewed(job: Job) -> T:
        stored = _peeked(context, job, "result") | _peeked(context, job, "tables")
        return view(_solved_outline(context, job, stored), stored)

    return _reading(context, job_id, viewed, needs_policy=True)


def of_step(result: Packet, step: int) -> Packet:
    """A viewed result with the policy of a step. Only under `finite` does it change."""
    if "changes" not in result or not step:
        return result
    return at_step(result | {"policy": result["policy"][:]}, step)


def _require_names(outline: Outline, _: Packet) -> None:
    if not outline.names_every_state:
        raise ConflictError(f"{outline.states:,} states are too many for CSV. Use result.npz.")


def _peeked(context: Context, job: Job, name: str) -> Packet:
    return blobs.peek(context.redis, job.blobs[name], _READ_WHOLE) if name in job.blobs else {}


def _outline(context: Context, job: Job, stored: Packet) -> Outline:
    return outline_of(stored, lambda: models.load_outline(context.redis, job.model_id))


def _solved_outline(context: Context, job: Job, stored: Packet) -> Outline:
    if "policy" not in stored:
        raise ConflictError(f"Job {job.id} has not explored its model, so it has no policy.")
    return _outline(context, job, stored)


def _reading(
    context: Context, job_id: str, read: Callable[[Job], T], needs_policy: bool = False
) -> T:
    job = jobs.get(context.redis, job_id)
    if needs_policy and not KINDS[job.kind].gives_policy:
        text = "Only a solve has a policy, and an evaluation."
        raise ConflictError(f"Job {job_id} is of the kind {job.kind}. {text}")
    while True:
        if job.error is not None:
            raise ConflictError(f"Job {job_id} failed. {job.error['detail']}")
        if "result" not in job.blobs:
            raise ConflictError(f"Job {job_id} is {job.state}, and has no result yet.")
        try:
            return read(job)
        except NotFoundError:
            # A running job replaces its best so far.
            earlier, job = job, jobs.get(context.redis, job_id)
            if job.blobs == earlier.blobs:
                raise
