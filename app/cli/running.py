"""The command of each kind of job, run in this process or through a service."""

import gc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import BaseModel, Field

from app.cli import inputs
from app.cli.flags import AsJson, with_flags
from app.cli.interrupts import on_interrupt
from app.cli.outputs import Output, Write, check_output, deliver
from app.cli.progress import Quiet, progress_display
from app.cli.remote import run_remotely
from app.cli.terminal import note
from core.engine.local import run_locally
from core.errors import InputError
from core.formats import Loaded, ReadOptions
from core.formats.arrays.results import write_result
from core.formats.dispatch import collector_paused
from core.kinds import KINDS, document, new_run, outline_of, resolve
from core.kinds.options import JobOptions
from core.numerics.arrays import Json


class PolicyOfJob(BaseModel):
    policy_job: str | None = Field(
        default=None,
        description="With --url: the solve whose policy to analyse. Without FILE, its model too.",
    )


def job_command(kind: str) -> Callable[..., None]:
    options_class = KINDS[kind].options

    def command(
        files: Annotated[
            list[Path] | None,
            typer.Argument(metavar="FILE...", help="The model's files or folder, or - for stdin."),
        ] = None,
        url: Annotated[
            str | None, typer.Option(envvar="GAINBOUND_URL", help="Run it on this service.")
        ] = None,
        as_json: AsJson = False,
        output: Output = None,
        quiet: Quiet = False,
        **flags: Any,
    ) -> None:
        policy_job = flags.get("policy_job")
        if policy_job and not url:
            raise InputError("--policy-job needs --url. For a saved result, use --policy FILE.")
        if not files and not policy_job:
            raise InputError("Name the model's file. `gainbound examples` has some to try.")
        check_output(output, kind, files or [])
        options = inputs.read_options(options_class, flags)
        if url:
            reading = inputs.read_options(ReadOptions, flags)
            result, arrays = run_remotely(url, files or [], reading, options, policy_job, quiet)
        else:
            result, arrays = _run_here(inputs.load(files or [], flags, effort=0), options, quiet)
        deliver(result, arrays, as_json, output)

    command.__doc__ = options_class.__doc__
    with_flags(options_class)(command)
    if KINDS[kind].is_analysis:
        with_flags(PolicyOfJob)(command)
    return with_flags(ReadOptions)(command)


def announce_compiling() -> None:
    """If a kernel has to be compiled, say so, and have the idle cores compile the others."""
    from core.numerics.compiling import on_first_compilation

    def begin() -> None:
        from core.kinds.precompile import start_in_background

        note("Compiling kernels. Only the first run does this; it takes a while.")
        start_in_background(outlive=True)

    on_first_compilation(begin)


def load_work(kind: str) -> None:
    with collector_paused():
        KINDS[kind].load()
    announce_compiling()
    gc.freeze()  # Neither the solve nor the exit need search numba's many objects for cycles.


def _run_here(loaded: Loaded, options: JobOptions, quiet: bool) -> tuple[Json, Write]:
    options = resolve(options, loaded.model.outline)
    load_work(options.kind)
    run = new_run(loaded.model, options)
    with on_interrupt(run.stop), progress_display(quiet) as report:
        run_locally(run, report)
    result = run.result()
    del run
    gc.collect()  # Writing the result can use the solver's memory.
    outline, summary = outline_of(result, lambda: loaded.model.outline), result["summary"]
    summary["warnings"] = loaded.warnings + summary["warnings"]
    return document(outline, result, lazily=True), partial(write_result, outline, result)
