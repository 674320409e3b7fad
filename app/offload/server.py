"""The parent of the processes that perform the operations.

`python -P -m app.offload.server DESCRIPTOR LIMITS MAX_QUEUED_JOBS MEMORY_BYTES` serves the
listening socket that it inherits, so requests wait there while it starts.
"""

import itertools
import logging
import os
import resource
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import orjson
from redis.exceptions import OutOfMemoryError

from app.offload import differences, policy_map, results, submissions, sweeps, tables, uploads
from app.offload.client import PROCESSES
from app.offload.context import Context
from app.problems import problem_for
from core.formats.dispatch import collector_paused
from core.formats.options import Limits
from workers.store.connection import URL_VARIABLE, UnwritableError, connect, require_writable
from workers.store.records import encode
from workers.supervision.processes import announce_ready, configure_logging
from workers.supervision.warmup import warm_up

_OPERATIONS: dict[str, Callable[..., object]] = {
    "upload": uploads.upload,
    "column": uploads.column,
    "source": uploads.source,
    "submit": submissions.submit,
    "sweep": sweeps.submit,
    "stop": submissions.stop,
    "result": results.result,
    "summary": results.summary,
    "policy_csv": results.policy_as_csv,
    "paths_csv": results.paths_as_csv,
    "result_npz": results.write_arrays,
    "policy": tables.policy,
    "mixed": tables.mixed,
    "phi": tables.phi,
    "policy_map": policy_map.policy_map,
    "differences": differences.differences,
}
_GROWTH_BYTES = 128 << 20

log = logging.getLogger("gainbound")


def _serve(listener: socket.socket, context: Context, memory_bytes: int) -> NoReturn:
    """Answer requests until one has taken much memory, which only ending is sure to give back."""
    try:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        _cap_memory(memory_bytes)
        most = _peak_memory() + _GROWTH_BYTES
        while _peak_memory() < most:
            connection, _ = listener.accept()
            with suppress(OSError), connection, connection.makefile("rb") as request:
                connection.sendall(b"%d\n" % os.getpid())
                if line := request.readline():
                    succeeded, output = _perform(context, line)
                    connection.sendall(orjson.dumps([succeeded, len(output)]) + b"\n")
                    connection.sendall(output)
                    # Until the API hangs up, it may still decide to end this process.
                    request.read()
    finally:
        os._exit(0)


def _perform(context: Context, request: bytes) -> tuple[bool, bytes]:
    try:
        operation, arguments = orjson.loads(request)
        with suppress(UnwritableError, OutOfMemoryError):
            require_writable(context.redis)  # Drops a connection that has idled through a failover.
        with collector_paused():
            value = _OPERATIONS[operation](context, **arguments)
        return True, value if isinstance(value, bytes) else encode(value)
    except Exception as error:
        problem = problem_for(error)
        if problem.status == 500:
            log.exception("A request met an internal error.")
        return False, problem.encode()


def _cap_memory(more_bytes: int) -> None:
    """Beyond this much more than it has now, an allocation raises MemoryError. Only on Linux."""
    with suppress(OSError, ValueError):
        data_pages = int(Path("/proc/self/statm").read_text().split()[5])
        cap = data_pages * resource.getpagesize() + more_bytes
        resource.setrlimit(resource.RLIMIT_DATA, (cap, resource.getrlimit(resource.RLIMIT_DATA)[1]))


def _peak_memory() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def main() -> None:
    configure_logging()
    descriptor, limits, max_queued_jobs, memory_bytes = sys.argv[1:]
    listener = socket.socket(fileno=int(descriptor))
    redis = connect(os.environ[URL_VARIABLE])
    context = Context(redis, Limits.model_validate_json(limits), int(max_queued_jobs))
    warm_up()
    announce_ready()
    for forked in itertools.count():
        if forked >= PROCESSES:
            os.wait()
        if os.fork() == 0:
            _serve(listener, context, int(memory_bytes))


if __name__ == "__main__":
    main()
