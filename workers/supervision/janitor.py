"""Upkeep in the API's process: recover abandoned jobs, and delete old ones."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from redis import Redis, RedisError

from workers.store import health, jobs, keys, leases, models, queues, sweeps
from workers.store.connection import decoded, require_writable
from workers.store.errors import NotFoundError, TurnLostError
from workers.store.release import RELEASE

_SWEEP_SECONDS = 1.0
_EXPIRY_SECONDS = 60.0
_DOUBT_SECONDS = 1.5

log = logging.getLogger("gainbound")


@contextmanager
def janitor(redis: Redis, retention_seconds: float) -> Iterator[None]:
    """Sweep in the background. With a retention of 0, nothing is deleted."""
    stop = threading.Event()
    threading.Thread(
        target=_Janitor(redis, retention_seconds).run, args=[stop], daemon=True
    ).start()
    try:
        yield
    finally:
        stop.set()


class _Suspects:
    """Tells a lasting fault from a passing one, such as a lease lapsed while Redis was away."""

    def __init__(self) -> None:
        self._since: dict[str, float] = {}

    def confirmed(self, names: Iterable[str]) -> list[str]:
        """Those of the names that every call of the last few seconds has had."""
        now = time.monotonic()
        self._since = {name: self._since.get(name, now) for name in names}
        return [name for name, since in self._since.items() if now - since > _DOUBT_SECONDS]


class _Janitor:
    def __init__(self, redis: Redis, retention_seconds: float) -> None:
        self._redis = redis
        self._retention = retention_seconds
        self._next_expiry = 0.0
        self._workers, self._rq_jobs = _Suspects(), _Suspects()
        self._warned: list[str] = []

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(_SWEEP_SECONDS):
            try:
                self._warn()
                self._expire()
                # Nobody is suspected while workers are unable to write.
                require_writable(self._redis)
                for name in self._workers.confirmed(leases.lapsed(self._redis)):
                    leases.revoke(self._redis, name, "stopped answering")
                self._requeue_lost_jobs()
            except RedisError:
                self._workers, self._rq_jobs = _Suspects(), _Suspects()
            except Exception:
                log.exception("A sweep for abandoned and old jobs failed.")

    def _warn(self) -> None:
        earlier, self._warned = self._warned, health.warnings(self._redis)
        for warning in self._warned:
            if warning not in earlier:
                log.warning("%s", warning)

    def _requeue_lost_jobs(self) -> None:
        """Requeue a job whose RQ job went with a dying worker, or whose release has no worker."""
        found = jobs.in_state(self._redis, "queued")
        queued = {job.rq_job_id: job for job in found if job.rq_job_id}
        waiting = queues.waiting_rq_jobs(self._redis, {RELEASE, *leases.releases(self._redis)})
        for lost in self._rq_jobs.confirmed(queued.keys() - waiting):
            log.warning("job %s has no place in a served queue, and gets one", queued[lost].id)
            with suppress(TurnLostError):
                jobs.requeue(self._redis, queued[lost], at_front=True)

    def _expire(self) -> None:
        if not self._retention or time.monotonic() < self._next_expiry:
            return
        self._next_expiry = time.monotonic() + min(_EXPIRY_SECONDS, self._retention)
        cutoff = time.time() - self._retention
        for state in ("finished", "failed"):
            for job_id in self._older(keys.jobs_in(state), cutoff):
                log.info("job %s is past its retention, and is deleted", job_id)
                with suppress(NotFoundError):
                    jobs.delete(self._redis, job_id)
        for sweep_id in self._older(keys.SWEEPS, cutoff):
            sweep = sweeps.find(self._redis, sweep_id)
            if sweep and not sweeps.jobs_of(self._redis, sweep):
                sweeps.delete(self._redis, sweep)
        for model_id in self._older(keys.MODELS, cutoff):
            models.free_if_unused(self._redis, model_id, uploaded_before=cutoff)

    def _older(self, key: str, cutoff: float) -> list[str]:
        return decoded(self._redis.zrangebyscore(key, "-inf", cutoff))
