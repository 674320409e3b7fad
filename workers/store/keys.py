"""The names of everything that the service keeps in Redis, apart from RQ's own keys."""

JOBS = "gainbound:jobs"
"""Sorted set: job ids by time of creation."""
MODELS = "gainbound:models"
"""Sorted set: the ids of usable models, by the time of their last upload."""
SWEEPS = "gainbound:sweeps"
"""Sorted set: sweep ids by time of creation."""
WORKERS = "gainbound:workers"
"""Sorted set: worker names by the end of their lease."""
COUNTERS = "gainbound:counters"
"""Hash: totals for the metrics."""
ABSENT = "gainbound:absent"
"""Never made. Asking to overwrite it shows whether Redis takes writes."""


def job(job_id: str) -> str:
    return f"gainbound:job:{job_id}"


def jobs_in(state: str) -> str:
    return f"gainbound:jobs:{state}"


def sweep(sweep_id: str) -> str:
    return f"gainbound:sweep:{sweep_id}"


def events(job_id: str) -> str:
    return f"gainbound:events:{job_id}"


def idempotency(digest: str) -> str:
    return f"gainbound:idempotency:{digest}"


def tasks(job_id: str, turn: int) -> str:
    return f"gainbound:tasks:{job_id}:{turn}"


def samples(job_id: str, turn: int) -> str:
    return f"gainbound:samples:{job_id}:{turn}"


def vectors(job_id: str, turn: int) -> str:
    """Hash: the pieces of the vectors that shards read and write."""
    return f"gainbound:vectors:{job_id}:{turn}"


def of_turn(job_id: str, turn: int) -> tuple[str, ...]:
    return tasks(job_id, turn), samples(job_id, turn), vectors(job_id, turn)


def model(model_id: str) -> str:
    return f"gainbound:model:{model_id}"


def users(model_id: str) -> str:
    """Set: the jobs of a model."""
    return f"gainbound:users:{model_id}"


def blob(blob_id: str) -> str:
    return f"gainbound:blob:{blob_id}"
