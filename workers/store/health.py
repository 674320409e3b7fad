"""What is wrong with a service that still answers, in words for its operator."""

from redis import Redis
from redis.exceptions import OutOfMemoryError

from workers.store import leases
from workers.store.connection import require_writable
from workers.store.release import RELEASE

FULL = (
    "Redis is full, and takes no new model, job or result. "
    "Delete jobs or models, or raise its maxmemory."
)


def warnings(redis: Redis) -> list[str]:
    found = []
    try:
        require_writable(redis)
    except OutOfMemoryError:
        found.append(FULL)
    # INFO, as hosted servers often forbid CONFIG.
    if (policy := redis.info("memory").get("maxmemory_policy", "noeviction")) != "noeviction":
        found.append(
            f"Redis has the maxmemory-policy {policy}, so at its memory limit it evicts "
            "models, jobs or results. Set it to noeviction."
        )
    if others := sorted(leases.releases(redis) - {RELEASE}):
        found.append(
            f"Workers of another release ({', '.join(each or '0.1.0' for each in others)}) are "
            f"connected, and share no job with this one ({RELEASE}). Install one on all machines."
        )
    return found
