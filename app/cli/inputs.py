"""The files that commands read."""

import math
import os
import sys
from functools import partial
from pathlib import Path
from typing import IO, Any, get_origin

from pydantic import ValidationError

from app.cli.flags import Options, flag_name, flag_type, given, takes_text, validated
from app.cli.terminal import warn
from core.errors import Fault, InputError
from core.formats import Limits, Loaded, ReadOptions, Source, parse_json, read_model
from core.formats.tables.policy import read_policy
from core.numerics.arrays import Json
from gainbound.data import constants_text


def limits() -> Limits:
    variables = {name: os.environ.get(f"GAINBOUND_{name.upper()}") for name in Limits.model_fields}
    try:
        return Limits.model_validate({name: text for name, text in variables.items() if text})
    except ValidationError as error:
        faults = (f"GAINBOUND_{str(e['loc'][0]).upper()}: {e['msg']}." for e in error.errors())
        raise InputError([Fault(text) for text in faults]) from None


def sources(paths: list[Path]) -> list[Source]:
    files = []
    for path in paths:
        inside = sorted(path.glob("[!.]*")) if path.is_dir() else None
        files += [path] if inside is None else [each for each in inside if each.is_file()]
    return [_source(path) for path in files]


def load(paths: list[Path], flags: Json, effort: float = math.inf) -> Loaded:
    return read_model(sources(paths), read_options(ReadOptions, flags), limits(), effort)


def read_options(options: type[Options], flags: Json) -> Options:
    """These options from their flags, with the content of each file in place of its path."""
    values = given(options, flags)
    contents: Json = {}
    if "@" in values.get("constants", ""):
        contents["constants"] = constants_text(values["constants"], partial(_column, flags))
    for name, text in values.items():
        annotation = options.model_fields[name].annotation
        if flag_type(annotation) is not dict:
            continue
        exists = os.path.exists(text)  # noqa: PTH110
        inline = text.lstrip().startswith(("{", "[")) and not exists
        if takes_text(annotation) and not (inline or exists or text.endswith(".json")):
            continue
        source = Source(flag_name(name), os.fsencode(text)) if inline else _source(Path(text))
        if name == "against":
            policy = read_policy(source, limits())
            contents[name] = policy if len(policy) > 1 else policy["policy"]
            continue
        if name.endswith("policy"):
            policy = read_policy(source, limits())
            # A search only starts from `initial_policy`, so its likeliest actions are enough.
            contents |= policy if name == "policy" else {name: policy["policy"]}
            continue
        content: Any = parse_json(source.read(), limits(), source.name)
        # A list's file may hold it under its name, with other options beside it.
        whole = get_origin(annotation) is list and isinstance(content, dict) and name in content
        contents |= content if whole else {name: content}
    return validated(options, values | contents)


def _column(flags: Json, path: Path, title: str | None) -> list[int | float]:
    from core.formats.tables.data import read_column

    options = validated(ReadOptions, given(ReadOptions, flags | {"constants": None}))
    column = read_column(_source(path), title, options, limits())
    warn(column.warnings)
    return column.values


def _source(path: Path) -> Source:
    most = limits().max_upload_bytes + 1
    if str(path) == "-":
        return Source("standard input", _read_at_most(sys.stdin.buffer, most))
    try:
        with path.open("rb") as stream:
            # A pipe can be read only once.
            return Source(str(path), path if path.is_file() else _read_at_most(stream, most))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _read_at_most(stream: IO[bytes], most: int) -> bytes:
    data = bytearray()
    while len(data) < most and (chunk := stream.read(1 << 20)):
        data += chunk
    return bytes(data)
