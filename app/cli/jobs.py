"""`gainbound jobs`: the jobs of a service."""

from datetime import UTC, datetime
from typing import Annotated, Literal

import typer

from app.cli.flags import AsJson
from app.cli.outputs import Output, check_output, deliver, print_json
from app.cli.progress import Quiet
from app.cli.remote import arrays_of, connected, follow
from app.cli.terminal import show
from core.numerics.arrays import Json
from gainbound.text import at_most, table

Url = Annotated[
    str | None,
    typer.Option(envvar="GAINBOUND_URL", help="The service.", show_default="http://127.0.0.1:8000"),
]
JobId = Annotated[str, typer.Argument(metavar="ID", help="The job's id.")]
State = Literal["queued", "running", "finished", "failed"]

jobs = typer.Typer(
    help="List, watch, fetch, stop and delete a service's jobs.", no_args_is_help=True
)


@jobs.command("list")
def list_jobs(
    url: Url = None,
    state: Annotated[State | None, typer.Option(help="Only jobs in this state.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="The most jobs to list.")] = 20,
    as_json: AsJson = False,
) -> None:
    """List the newest jobs."""
    with connected(url) as client:
        found = [job.info for job in client.jobs(state, limit)]
    if as_json:
        print_json(found)
    else:
        header = ("id", "kind", "state", "outcome", "gap", "age", "model")
        show(table([header, *map(_row, found)]) if found else ["There are no jobs."])


@jobs.command()
def watch(
    job_id: JobId,
    url: Url = None,
    as_json: AsJson = False,
    output: Output = None,
    quiet: Quiet = False,
) -> None:
    """Follow a job and print its result. Ctrl-C leaves it running."""
    with connected(url) as client:
        job = client.job(job_id)
        check_output(output, job.kind)
        document = follow(job, quiet)
    deliver(document, arrays_of(url, job_id), as_json, output)


@jobs.command()
def result(job_id: JobId, url: Url = None, as_json: AsJson = False, output: Output = None) -> None:
    """Print a job's result, or its best so far."""
    with connected(url) as client:
        job = client.job(job_id)
        check_output(output, job.kind)
        document = job.document()
    deliver(document, arrays_of(url, job_id), as_json, output)


@jobs.command()
def stop(job_id: JobId, url: Url = None) -> None:
    """End a job, which keeps its best result."""
    with connected(url) as client:
        job = client.job(job_id).stop()
    outcome = job.info["outcome"] or job.state
    show([f"Job {job.id} has ended: {outcome}." if job.ended else f"Job {job.id} is stopping."])


@jobs.command()
def delete(job_id: JobId, url: Url = None) -> None:
    """Delete a job and all that it stored."""
    with connected(url) as client:
        client.job(job_id).delete()
    show([f"Job {job_id} is deleted."])


def _row(job: Json) -> tuple[str, ...]:
    gap = (job["progress"] or {}).get("gap")
    seconds = max(0.0, (datetime.now(UTC) - datetime.fromisoformat(job["created"])).total_seconds())
    units = (("d", 86400), ("h", 3600), ("min", 60))
    unit, size = next((each for each in units if seconds >= each[1]), ("s", 1))
    facts = job["id"], job["kind"], job["state"], job["outcome"] or "-"
    return (
        *facts,
        "-" if gap is None else at_most(gap),
        f"{seconds // size:.0f} {unit}",
        job["model_name"],
    )
