"""The parent of one machine's workers. Its arguments count the collectors and the simulators.

It loads the kernels once and forks the workers, renews their leases, and when one dies requeues
its job and forks another.
"""

import logging
import os
import signal
import sys
import time
from contextlib import suppress

from redis import RedisError

import workers.execution.collector
import workers.execution.simulator  # noqa: F401  (imported before the fork, for the workers' sake)
from workers.execution.worker import run_worker
from workers.store import leases
from workers.store.connection import URL_VARIABLE, connect, require_writable
from workers.store.queues import Role
from workers.supervision import processes
from workers.supervision.warmup import warm_up

_TICK_SECONDS = 0.5
_CALM_EXITS = (os.EX_TEMPFAIL, -signal.SIGTERM)

log = logging.getLogger("gainbound")


class _Pool:
    def __init__(self, url: str, roles: list[Role]) -> None:
        self._url = url
        self._redis = connect(url)
        self._vacant = roles
        self._names: dict[int, str] = {}
        self._frozen: set[int] = set()
        self._dead: list[tuple[str, int]] = []
        self._stopping = False

    def run(self) -> None:
        signal.signal(signal.SIGTERM, self._stop)
        ready, connected = False, True
        while not self._stopping:
            try:
                self._reap(os.WNOHANG | os.WUNTRACED | os.WCONTINUED)
                self._renew()
                self._revoke_leases()
                self._fill()
                if not ready and all(
                    leases.registration(self._redis, n) for n in self._names.values()
                ):
                    ready = True
                    processes.announce_ready()
                connected = True
            except RedisError as error:
                if connected:
                    log.warning("The workers wait for Redis: %s", error)
                connected = False
            time.sleep(_TICK_SECONDS if ready or not connected else 0.02)
        for pid in self._names:
            os.kill(pid, signal.SIGTERM)
            os.kill(pid, signal.SIGCONT)
        self._reap(0)
        with suppress(RedisError):
            self._revoke_leases()

    def _stop(self, *_: object) -> None:
        self._stopping = True

    def _reap(self, flags: int) -> None:
        for pid in list(self._names):
            changed, status = os.waitpid(pid, flags)
            if not changed:
                continue
            self._frozen.discard(pid)
            if os.WIFSTOPPED(status):
                self._frozen.add(pid)
            elif not os.WIFCONTINUED(status):
                name = self._names.pop(pid)
                self._vacant.append(leases.role_of(name))
                self._dead.append((name, os.waitstatus_to_exitcode(status)))

    def _renew(self) -> None:
        if awake := [name for pid, name in self._names.items() if pid not in self._frozen]:
            leases.renew(self._redis, awake)

    def _revoke_leases(self) -> None:
        while self._dead:
            name, code = self._dead[-1]
            crash = None if code in _CALM_EXITS else processes.describe_exit(code)
            leases.revoke(self._redis, name, crash)
            self._dead.pop()
            if crash:
                log.warning("Worker %s %s, and is replaced.", name, crash)

    def _fill(self) -> None:
        """Fork a worker for each vacancy, once Redis would let it register."""
        new = [leases.new_name(role) for role in self._vacant]
        if new:
            require_writable(self._redis)
            leases.renew(self._redis, new)
        self._vacant = []
        for name in new:
            pid = os.fork()
            if pid == 0:
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                processes.let_go_of_stdout()
                run_worker(connect(self._url), name)
            self._names[pid] = name


def main() -> None:
    processes.configure_logging()
    collectors, simulators = map(int, sys.argv[1:])
    warm_up()
    roles: list[Role] = ["express"]
    roles += ["collector" for _ in range(collectors)]
    roles += ["simulator" for _ in range(simulators)]
    _Pool(os.environ[URL_VARIABLE], roles).run()


if __name__ == "__main__":
    main()
