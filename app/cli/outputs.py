"""Where results go. A bad path is found before the work, and never costs a result."""

import io
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Annotated

import typer

from app.cli.terminal import Exit, show, warn
from core.errors import GainboundError, InputError
from core.formats.json.results import json_pieces
from core.formats.tables.paths import paths_csv
from core.formats.tables.policy import policy_csv
from core.kinds import KINDS
from core.model.maps import spelled_out
from core.numerics.arrays import Json
from gainbound.summaries import COMPLETE, details, guarantee
from gainbound.text import printable


def output_option(text: str, metavar: str = "FILE") -> object:
    return typer.Option("--output", "-o", metavar=metavar, help=text)


Output = Annotated[
    Path | None,
    output_option("Save the result as JSON, its arrays as .npz, or a policy or paths as .csv."),
]
Write = Callable[[IO[bytes]], object]
_BY_STATE = (".csv", ".npz")
_OUTCOMES = {
    "optimal": "Solved: the policy is proved optimal.",
    "epsilon_optimal": "Solved: the policy is within epsilon of the best.",
    "completed": "Completed.",
    "infeasible": "No policy meets the constraints, and that is proved.",
    "limit_reached": "Not finished: a limit was reached.",
    "stopped": "Not finished: it was stopped.",
    "precision_limit": "Not finished: float64 cannot certify this epsilon.",
    "running": "Still running. This is the best so far.",
}


def check_path(path: Path, inputs: Sequence[Path] = ()) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file to write.")
        if path.is_file() and any(each.exists() and path.samefile(each) for each in inputs):
            raise InputError(f"{path} is an input, and will not be overwritten.")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            cause = "permission is denied" if path.parent.is_dir() else "its folder does not exist"
            raise InputError(f"{path} cannot be written: {cause}.")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def check_output(path: Path | None, kind: str, inputs: Sequence[Path] = ()) -> None:
    if path is not None:
        check_path(path, inputs)
        has_paths = kind == "simulate" and path.suffix.lower() == ".csv"
        if path.suffix.lower() in _BY_STATE and not has_paths and not KINDS[kind].gives_policy:
            raise InputError(
                f"{path}: only a solve has a CSV or .npz form, and an evaluation. Use .json."
            )


def send(stream: IO[bytes], write: Write) -> None:
    """A pipe gets the exact bytes, and a terminal their control characters spelt out."""
    if not stream.isatty():
        write(stream)
        return
    write(held := io.BytesIO())
    lines = held.getvalue().decode("utf-8-sig", "backslashreplace").replace("\r\n", "\n")
    for line in lines.removesuffix("\n").split("\n"):
        stream.write("\t".join(map(printable, line.split("\t"))).encode() + b"\n")


def save(path: Path, write: Write) -> None:
    """A file is replaced whole or not at all."""
    if path.exists() and not path.is_file():
        with path.open("wb") as stream:
            send(stream, write)
        return
    target = path.resolve()
    partial = target.with_name(f".gainbound-{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            write(stream)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def print_json(value: object) -> None:
    write_json(value, sys.stdout.buffer)
    sys.stdout.buffer.flush()


def deliver(result: Json, arrays: Write, as_json: bool, output: Path | None) -> None:
    """Save and print a result, and exit with the code of its outcome."""
    warn(result["warnings"])
    if output is not None:
        _keep(result, arrays, output)
    if as_json:
        print_json(result)
    else:
        verdict = _OUTCOMES.get(result["outcome"], f"Ended as {result['outcome']}.")
        lines = details(result, most_rows=40, advice=". --json and --output give them all.")
        show([f"{verdict} {guarantee(result)}", "", *lines])
    raise typer.Exit(Exit.DONE if result["outcome"] in COMPLETE else Exit.ENDED_SHORT)


def _keep(result: Json, arrays: Write, output: Path) -> None:
    suffix = output.suffix.lower()
    if suffix in _BY_STATE and "states_found" in result:
        warn([f"There is no policy, so {output} was not written."])
        return
    if suffix == ".csv" and "trace" not in result and result["policy"] is None:
        output, suffix = _unused(output.with_suffix(".npz")), ".npz"
        warn([f"The states are too many for CSV, so the result goes to {output}."])

    def write(stream: IO[bytes]) -> None:
        if suffix == ".csv" and "trace" in result:
            stream.write(paths_csv(result["trace"]).encode())
        elif suffix == ".csv":
            stream.write(policy_csv(spelled_out(result | {"certificate": None})).encode())
        else:
            write_json(result, stream)

    try:
        save(output, arrays if suffix == ".npz" else write)
    except OSError as error:
        print_json(result)
        message = f"{output} cannot be written ({error.strerror}), so the result was printed."
        raise GainboundError(message) from None


def _unused(path: Path) -> Path:
    return _unused(path.with_stem(f"{path.stem}-new")) if path.exists() else path


def write_json(value: object, stream: IO[bytes]) -> None:
    stream.writelines(json_pieces(value))
    stream.write(b"\n")
