"""The `gainbound` command. Commands import what is heavy only when they run."""

import io
import sys
from typing import Annotated

import typer

from app.cli.jobs import jobs
from app.cli.models import check, convert, examples
from app.cli.running import job_command
from app.cli.serve import serve, worker
from app.cli.sweeping import sweep
from app.cli.terminal import Exit, note
from app.cli.verifying import verify
from core.errors import GainboundError, InputError
from core.kinds import KINDS

cli = typer.Typer(
    context_settings={"max_content_width": 110},
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        typer.echo(f"gainbound {metadata.version('gainbound')}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Certified policies for Markov decision processes."""


for kind in KINDS:
    cli.command(kind.replace("_", "-"))(job_command(kind))
for command in (sweep, verify, check, convert, examples, serve, worker):
    cli.command()(command)
cli.add_typer(jobs, name="jobs")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        cli(prog_name="gainbound")
    except InputError as error:
        for fault in error.faults:
            note(f"Error: {fault.message}")
        if error.omitted:
            note(f"... and {error.omitted:,} more")
        sys.exit(Exit.BAD_INPUT)
    except (GainboundError, OSError) as error:
        note(f"Error: {error}")
        sys.exit(Exit.FAILED)
    except MemoryError:
        note("Error: this machine has too little memory for the model.")
        sys.exit(Exit.FAILED)
