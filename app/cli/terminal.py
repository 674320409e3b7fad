"""Text for the terminal. Users' names are shown, never obeyed."""

from collections.abc import Iterable
from enum import IntEnum

import typer

from gainbound.text import printable


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    ENDED_SHORT = 3


def note(text: str) -> None:
    typer.echo(printable(text), err=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"Warning: {warning}")


def show(lines: Iterable[str]) -> None:
    typer.echo("\n".join(printable(line).rstrip() for line in lines))
