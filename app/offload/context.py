"""What every offloaded operation gets."""

from dataclasses import dataclass

from redis import Redis

from core.formats.options import Limits


@dataclass(frozen=True)
class Context:
    redis: Redis
    limits: Limits
    max_queued_jobs: int
