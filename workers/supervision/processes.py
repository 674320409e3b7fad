"""Child processes that are restarted when they die, and never outlive their parent."""

import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Self

from core.errors import GainboundError

LEVEL_VARIABLE = "GAINBOUND_LOG_LEVEL"
# A child leads a process group, in which a shell waits on a pipe from the parent. However the
# parent ends, the pipe closes and the shell ends the group. Unlike prctl, this also works on macOS.
_TETHER = 'exec 9<&0 </dev/null; (read -r _ <&9; kill 0) >/dev/null 2>&1 & exec "$@"'
# By default glibc returns each large buffer to the kernel, and faulting the next one in takes
# longer than sending it.
_REUSE_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}
_RESTART_SECONDS = 0.5
_STOP_SECONDS = 20

log = logging.getLogger("gainbound")


def configure_logging() -> None:
    """Log to stderr, at the level that `serve` or `worker` put in the environment."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("gainbound").setLevel(os.environ[LEVEL_VARIABLE].upper())


def python_module(module: str, *arguments: object) -> list[str]:
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def announce_ready() -> None:
    """In a child: tell the parent that it can take work."""
    print("ready", flush=True)
    let_go_of_stdout()


def let_go_of_stdout() -> None:
    """The parent reads that pipe only for the one word, or until every holder has closed it."""
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())


def describe_exit(code: int) -> str:
    if code == -signal.SIGKILL:
        return "was killed (SIGKILL), perhaps for want of memory"
    return f"was ended by signal {-code}" if code < 0 else f"exited with status {code}"


class Child:
    """Keeps a command running for the length of a `with` block."""

    def __init__(
        self,
        title: str,
        command: Sequence[str],
        variables: Mapping[str, str] | None = None,
        descriptors: Sequence[int] = (),
    ) -> None:
        self.title = title
        self.ready = threading.Event()
        """Set once the child has called `announce_ready`."""
        self.exited = threading.Event()
        """Set once the child has ended for the first time."""
        self._command = ["/bin/sh", "-c", _TETHER, "gainbound", *command]
        self._environment = {**_REUSE_MEMORY, **os.environ, **(variables or {})}
        self._descriptors = descriptors
        self._stopping = threading.Event()
        self._starting = threading.Lock()
        self._thread = threading.Thread(target=self._keep_running, daemon=True)

    def __enter__(self) -> Self:
        self._process = self._start()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._starting:
            self._stopping.set()
        for ending in (signal.SIGTERM, signal.SIGKILL):
            if self._process.returncode is None:
                self._signal(ending)
            self._thread.join(_STOP_SECONDS)

    def wait_until_ready(self) -> None:
        while not self.ready.wait(0.05):
            if self.exited.is_set():
                raise GainboundError(f"{self.title} did not start. The log above says why.")

    def _start(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self._environment,
            pass_fds=self._descriptors,
            start_new_session=True,
        )

    def _keep_running(self) -> None:
        while True:
            with self._process as process:
                if b"ready\n" in (process.stdout or ()):
                    self.ready.set()
                code = process.wait()
                self._signal(signal.SIGKILL)
            self.exited.set()
            if self._stopping.wait(_RESTART_SECONDS):
                return
            log.warning("%s %s, and starts again.", self.title, describe_exit(code))
            with self._starting:
                if self._stopping.is_set():
                    return
                self._process = self._start()

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, number)
