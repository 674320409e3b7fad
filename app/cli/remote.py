"""Jobs on a service, through the client."""

from __future__ import annotations  # Naming `gainbound.Client` imports httpx, which is slow.

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Thread
from typing import IO

import gainbound
from app.cli.interrupts import on_interrupt
from app.cli.outputs import Write
from app.cli.progress import progress_display
from app.cli.terminal import note
from core.errors import Fault, GainboundError, InputError
from core.formats import ReadOptions
from core.kinds.options import JobOptions
from core.numerics.arrays import Json

_CALLERS_FAULT = (gainbound.InputError, gainbound.NotFoundError, gainbound.ConflictError)


@contextmanager
def connected(url: str | None) -> Iterator[gainbound.Client]:
    """A client whose errors become the command line's. Its key is GAINBOUND_API_KEY."""
    try:
        with gainbound.Client(url) as client:
            yield client
    except _CALLERS_FAULT as error:
        raise InputError([Fault(line) for line in str(error).splitlines()]) from None
    except gainbound.GainboundError as error:
        raise GainboundError(str(error)) from None


def upload(client: gainbound.Client, files: list[Path], reading: ReadOptions) -> gainbound.Model:
    paths = [Path("/dev/stdin") if str(path) == "-" else path for path in files]
    return client.upload(*paths, **reading.model_dump(exclude_unset=True))


def run_remotely(
    url: str,
    files: list[Path],
    reading: ReadOptions,
    options: JobOptions,
    policy_job: str | None,
    quiet: bool,
) -> tuple[Json, Write]:
    with connected(url) as client:
        model = upload(client, files, reading) if files else None
        asked = options.model_dump(exclude_unset=True)
        job = client.submit(options.kind, model, **asked, policy_job=policy_job)

        def stop() -> None:
            with suppress(gainbound.GainboundError):
                client.job(job.id).stop()

        # A signal handler must not use the connection that it may have interrupted.
        with on_interrupt(Thread(target=stop, daemon=True).start):
            result = follow(job, quiet)
    warnings = (model.warnings if model else []) + result["warnings"]
    return result | {"warnings": warnings}, arrays_of(url, job.id)


def arrays_of(url: str | None, job_id: str) -> Write:
    def write(stream: IO[bytes]) -> None:
        with connected(url) as client:
            client.job(job_id).save_arrays(stream)

    return write


def follow(job: gainbound.Job, quiet: bool) -> Json:
    """Show a job's progress until it ends, and fetch its result."""
    if not quiet:
        note(f"Job {job.id} is {job.state}: {job.url}")
    with progress_display(quiet) as report:
        for progress in job.watch():
            report(progress)
    return job.document()
