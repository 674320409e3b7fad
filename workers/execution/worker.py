"""The RQ worker. It runs jobs in its own process, whose parent watches over it."""

import logging
import os
from typing import NoReturn

from redis import Redis
from rq import SimpleWorker, get_current_job
from rq.exceptions import StopRequested
from rq.job import Job as RqJob

from workers.store import leases, queues
from workers.store.connection import OUTAGES

_YEAR_SECONDS = 365 * 86_400

log = logging.getLogger("gainbound")


class _Worker(SimpleWorker):
    max_connection_wait_time = 1.0

    def get_heartbeat_ttl(self, job: RqJob, working_time: float = 0.0) -> int:
        """Its worker's lease decides when a job is abandoned, so RQ never should."""
        return _YEAR_SECONDS

    def check_for_suspension(self, burst: bool) -> None:
        """Between jobs: a worker that was taken for dead makes way for a new one."""
        if not self.connection.hexists(self.key, "pid"):
            raise StopRequested

    def _install_signal_handlers(self) -> None:
        """Die at once on SIGTERM: the job resumes from its checkpoint, on another worker."""


def run_worker(redis: Redis, name: str) -> NoReturn:
    """Take jobs until something outside them fails, which is Redis. The parent then cleans up."""
    try:
        served = [queues.queue(redis, each) for each in queues.SERVED[leases.role_of(name)]]
        _Worker(
            served,
            name,
            connection=redis,
            serializer="json",
            worker_ttl=20,
            exception_handlers=[_exit_on_error],
        ).work(logging_level="CRITICAL")
    except OUTAGES:
        pass
    except Exception:
        log.exception("Worker %s could not take jobs.", name)
    finally:
        os._exit(os.EX_TEMPFAIL)


def _exit_on_error(job: RqJob, _: object, error: BaseException, __: object) -> NoReturn:
    """Only the worker's death returns a job to the queue, when the job could not do that itself."""
    outage = isinstance(error, OUTAGES)
    log.warning("job %s: %s ends: %r", job.args[0], job.worker_name, error, exc_info=not outage)
    os._exit(os.EX_TEMPFAIL if outage else os.EX_SOFTWARE)


def current_work() -> tuple[Redis, str, str]:
    """Inside an RQ job: the connection, the RQ job's id and the worker's name."""
    job = get_current_job()
    assert job is not None and job.worker_name is not None
    return job.connection, job.id, job.worker_name
