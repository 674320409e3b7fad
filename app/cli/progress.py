"""Progress on stderr: one live line on a terminal, and plain lines anywhere else."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from app.cli.terminal import note
from core.numerics.arrays import Json
from gainbound.text import at_most, interval, printable

Report = Callable[[Json], None]
Quiet = Annotated[
    bool,
    typer.Option(
        "--quiet", "-q", envvar="GAINBOUND_QUIET", show_envvar=False, help="Show no progress."
    ),
]

_SECONDS_BETWEEN_LINES = 1.0


@contextmanager
def progress_display(quiet: bool) -> Iterator[Report]:
    if quiet:
        yield lambda _: None
    else:
        with _live() if sys.stderr.isatty() else _plain() as report:
            yield report


def _line(progress: Json) -> str:
    if "states_found" in progress:
        return f"{progress['seconds']:.1f} s  exploring, states found: {progress['states_found']:,}"
    bounds = interval(progress["lower"], progress["upper"])
    parts = [f"{progress['seconds']:.1f} s", f"{progress.get('quantity', 'gain')} {bounds}"]
    if progress.get("estimate") is None:
        parts.append(f"gap {at_most(progress['gap'])}")
    if progress.get("policies"):
        parts.append(f"policies {progress['policies']:,}")
    if progress.get("done") is not None:
        parts.append(f"done {progress['done']:.0%}")
    return printable("  ".join([*parts, f"steps {progress['transitions']:,}"]))


@contextmanager
def _live() -> Iterator[Report]:
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text("Starting")) as status:
        yield lambda progress: status.update(Text(_line(progress)))


@contextmanager
def _plain() -> Iterator[Report]:
    due = 0.0
    unshown: Json | None = None

    def report(progress: Json) -> None:
        nonlocal due, unshown
        unshown = progress
        if progress["seconds"] >= due:
            due, unshown = progress["seconds"] + _SECONDS_BETWEEN_LINES, None
            note(_line(progress))

    yield report
    if unshown is not None:
        note(_line(unshown))
