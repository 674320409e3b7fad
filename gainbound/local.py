"""A private service, in a child process that ends when this one does."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

from gainbound.errors import ServiceError
from gainbound.progress import status_line

_STOP_SECONDS = 30


@contextmanager
def local_service(
    workers: int | None, data_dir: str | os.PathLike[str] | None, api_key: str | None
) -> Iterator[tuple[str, Callable[[], object]]]:
    """Its address as soon as it has one, and a function that waits until it is ready."""
    own = {"REDIS_URL": "", "API_KEY": api_key or "", "LOG_LEVEL": "warning"}
    settings = os.environ | {f"GAINBOUND_{name}": value for name, value in own.items()}
    with tempfile.TemporaryDirectory(prefix="gainbound-") as folder:
        log = Path(folder, "log")
        command = [sys.executable, "-P", "-m", "app", "serve", "--exit-with-stdin"]
        command += [
            "--announce-start",
            "--host=127.0.0.1",
            "--port=0",
            f"--data-dir={data_dir or Path(folder, 'data')}",
        ]
        command += [] if workers is None else [f"--workers={workers}"]
        with log.open("wb") as errors:
            # In a session of its own, Ctrl-C or a notebook's interrupt does not reach it.
            process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=settings,
                text=True,
                start_new_session=True,
            )
        try:
            next_line = partial(_next_line, process, log)
            yield next_line().split()[-1], cache(next_line)
        finally:
            process.terminate()
            try:
                process.communicate(timeout=_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _next_line(process: "subprocess.Popen[str]", log: Path) -> str:
    assert process.stdout is not None
    with status_line(None) as show:
        show("Starting a local service. The first start compiles, which takes a minute.")
        line: str = process.stdout.readline()
    if not line:
        reason = log.read_text(errors="replace").strip()[-2000:]
        raise ServiceError(f"The local service did not start. {reason}")
    return line
