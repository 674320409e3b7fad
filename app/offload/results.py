"""A job's stored result, with states and actions by name."""

from app.offload.context import Context
from core.formats.tables.policy import policy_csv
from core.kinds import KINDS
from core.model.outline import Outline
from core.numerics.arrays import Json
from core.packets import Packet
from workers.store import blobs, jobs, models
from workers.store.errors import ConflictError, NotFoundError
from workers.store.records import Job


def result(context: Context, job_id: str) -> Json:
    job, stored = _load(context, job_id, "result")
    return KINDS[job.kind].load().document(models.load_outline(context.redis, job.model_id), stored)


def summary(context: Context, job_id: str) -> Json:
    fields: Json = _load(context, job_id, "result")[1]["summary"]
    return fields


def policy_as_csv(context: Context, job_id: str) -> bytes:
    job, outline, stored = load_solved(context, job_id)
    return policy_csv(KINDS[job.kind].load().document(outline, stored)).encode()


def load_solved(context: Context, job_id: str, *more: str) -> tuple[Job, Outline, Packet]:
    """A job that has a policy, its outline, and its result merged with the blobs `more`."""
    if not KINDS[kind := jobs.get(context.redis, job_id).kind].gives_policy:
        text = "Only a solve has a policy, and an evaluation."
        raise ConflictError(f"Job {job_id} is of the kind {kind}. {text}")
    job, stored = _load(context, job_id, "result", *more)
    return job, models.load_outline(context.redis, job.model_id), stored


def _load(context: Context, job_id: str, *names: str) -> tuple[Job, Packet]:
    job = jobs.get(context.redis, job_id)
    while True:
        if job.error is not None:
            raise ConflictError(f"Job {job_id} failed. {job.error['detail']}")
        if "result" not in job.blobs:
            raise ConflictError(f"Job {job_id} is {job.state}, and has no result yet.")
        try:
            packets = [
                blobs.load(context.redis, job.blobs[name]) for name in names if name in job.blobs
            ]
            return job, {key: value for packet in packets for key, value in packet.items()}
        except NotFoundError:
            # A running job replaces its best so far.
            earlier, job = job, jobs.get(context.redis, job_id)
            if job.blobs == earlier.blobs:
                raise
