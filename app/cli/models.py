"""The commands that check, convert and write out models."""

import io
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from app.cli import inputs
from app.cli.flags import AsJson, Files, with_flags
from app.cli.outputs import check_path, output_option, print_json, save, send
from app.cli.running import announce_compiling
from app.cli.terminal import note, show, warn
from core.errors import InputError, suggestion
from core.examples import ALL_EXAMPLES, EXAMPLES, RULE_EXAMPLES
from core.formats import ReadOptions, model_from_document
from core.formats.catalog import FORMATS, WRITERS
from gainbound.text import table

if TYPE_CHECKING:
    Format = str
else:
    Format = Literal[*WRITERS]


@with_flags(ReadOptions)
def check(files: Files, as_json: AsJson = False, **flags: Any) -> None:
    """Report a model's sizes and structure, or all of its faults."""
    try:
        loaded = inputs.load(files, flags)
    except InputError as error:
        if as_json:
            faults = [fault.document() for fault in error.faults]
            print_json({"faults": faults, "omitted": error.omitted})
        raise
    from core.model.structure import describe

    announce_compiling()
    facts, structure = loaded.facts(), describe(loaded.model)
    warn(loaded.warnings)
    if as_json:
        print_json(facts | {"structure": structure, "warnings": loaded.warnings})
    else:
        facts["carries"] = [f"{key} {value}" for key, value in facts["carries"].items()]
        for role, own in facts.pop("variables", {}).items():
            facts[f"{role} variables"] = ", ".join(each["name"] for each in own)
        facts["constants"] = [f"{key}={v}"[:60] for key, v in facts.get("constants", {}).items()]
        facts |= {k: ", ".join(facts[k]) for k in ("labels", "measures", "carries", "constants")}
        rows = [
            (key.replace("_", " "), str(value))
            for key, value in (facts | (structure or {})).items()
        ]
        show(["The model is valid.", "", *table(row for row in rows if row[1])])


@with_flags(ReadOptions)
def convert(
    files: Files,
    output: Annotated[
        Path | None,
        output_option("The file to write or replace. A new file may instead be named last."),
    ] = None,
    to: Annotated[
        Format | None,
        typer.Option(help="The format, if the output's name does not say, or to print the model."),
    ] = None,
    **flags: Any,
) -> None:
    """Write a model in another format."""
    last = files[-1]
    if not output and files[1:] and last.suffix.lower()[1:] in WRITERS and not last.exists():
        files, output = files[:-1], last
    kind = to or (output.suffix.lower()[1:] if output else None)
    if kind not in WRITERS:
        *others, final = (f".{name}" for name in WRITERS)
        raise InputError(
            f"Name the file to write with --output, ending in {', '.join(others)} or {final}, "
            "or give the format with --to."
        )
    if output is not None:
        check_path(output, files)
    loaded = inputs.load(files, flags)
    model = loaded.model.listed()
    warn([*loaded.warnings, *FORMATS[kind].losses(model)])
    if model.weights.min() <= model.weight_underflow:
        warn([f"Chances too small for float64 are written as {model.weights.min():.3g} or so."])
    write = partial(WRITERS[kind], model)
    if output is None:
        send(sys.stdout.buffer, write)
    else:
        save(output, write)
        note(f"Wrote {output}.")


def examples(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="The examples to write.")
    ] = None,
    output: Annotated[
        Path | None, output_option("Write them, or all, into this folder.", "DIR")
    ] = None,
    to: Annotated[
        Format | None,
        typer.Option(help="List the transitions in this format. A rule model is otherwise TOML."),
    ] = None,
) -> None:
    """List the example models, print one, or write them to a folder."""
    for name in names or []:
        if name not in ALL_EXAMPLES:
            advice = suggestion(name, ALL_EXAMPLES) or " To write them to a folder, use --output."
            raise InputError(f"There is no example {name!r}.{advice}")
    if output is None and not names:
        show(table((name, example.title) for name, example in ALL_EXAMPLES.items()))
        note("Try: gainbound examples inventory | gainbound solve -")
    elif output is None and names and len(names) == 1:
        sys.stdout.buffer.write(_example(names[0], to))
    elif output is None:
        raise InputError("Several examples need a folder: name it with --output.")
    else:
        chosen = names or (EXAMPLES if to else ALL_EXAMPLES)
        files = {output / f"{name}.{_suffix(name, to)}": _example(name, to) for name in chosen}
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and has other content, so nothing was written.")
        output.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            path.write_bytes(content)
        show(map(str, files))


def _suffix(name: str, to: str | None) -> str:
    return to or ("toml" if name in RULE_EXAMPLES else "json")


def _example(name: str, to: str | None) -> bytes:
    if (kind := _suffix(name, to)) == "toml":
        return RULE_EXAMPLES[name].text.encode()
    stream = io.BytesIO()
    WRITERS[kind](model_from_document(ALL_EXAMPLES[name].document()).model.listed(), stream)
    return stream.getvalue()
