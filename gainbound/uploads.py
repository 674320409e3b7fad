"""Turning whatever a caller holds into the body of an upload."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from gainbound.environments import environment_arrays, is_environment
from gainbound.errors import InputError
from gainbound.exploring import explore
from gainbound.names import Json, encode, name_of
from gainbound.results import Model

MODEL_OPTIONS = (
    *("reward", "objective", "normalize", "initial", "member", "time", "layout", "columns"),
    *("reward_per", "decimal", "encoding", "valuations", "ignore_discount", "transpose"),
    *("constants", "name", "max_states", "terminal"),
)
"""Those that the service reads files by, and then the client's own."""

_MAX_STATES = 1_000_000
_CHUNK_BYTES = 1 << 20
_LONGEST_IN_A_QUERY = 2000
"""Longer constants go in the body, since proxies limit the length of an address."""


def is_stored(model: object) -> bool:
    """Whether this is an uploaded model or its id. A file of that name wins over an id."""
    if isinstance(model, str):
        return bool(re.fullmatch("[0-9a-f]{32}", model)) and not Path(model).exists()
    return isinstance(model, Model)


def is_function(parts: Sequence[Any]) -> bool:
    return len(parts) == 1 and callable(parts[0]) and not is_environment(parts[0])


def reading_query(options: Json) -> Json:
    """Those of the options that the service can check without the model."""
    own = ("constants", "name", "max_states", "terminal", "initial")
    return {key: value for key, value in options.items() if key not in own and value is not None}


@contextmanager
def upload_request(parts: Sequence[Any], options: Json, notes: list[str]) -> Iterator[Json]:
    """The query and the body, for httpx. Files are streamed. `notes` gets what is left out."""
    query = {key: value for key, value in options.items() if value is not None}
    if len(parts) == 1 and isinstance(parts[0], tuple | list) and _holds_parts(parts[0]):
        parts = parts[0]
    if not parts:
        raise InputError("Give a model.")
    with ExitStack() as stack:
        if all(isinstance(part, str | os.PathLike) for part in parts):
            files = [(path.name, stack.enter_context(_open(path))) for path in _paths(parts)]
        else:
            stream = stack.enter_context(tempfile.TemporaryFile())
            _write(stream, parts, query, notes)
            stream.flush()
            files = [("model", stream)]
        if unused := sorted(query.keys() & {"max_states", "terminal"}):
            raise InputError(f"`{unused[0]}` does not apply to this kind of model.")
        if "initial" in query:
            query["initial"] = name_of(query["initial"])
        query["filename"] = query.pop("name", files[0][0])
        is_long = len(query.get("constants", "")) > _LONGEST_IN_A_QUERY
        if len(files) > 1 or is_long:
            fields = {"constants": query.pop("constants")} if is_long else None
            yield {"params": query, "data": fields, "files": [("files", file) for file in files]}
        else:
            body = _Body(files[0][1])
            yield {"params": query, "content": body, "headers": {"Content-Length": str(body.size)}}


class _Body:
    """A file in chunks, from its start each time that the request is sent."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.size = stream.seek(0, os.SEEK_END)

    def __iter__(self) -> Iterator[bytes]:
        self._stream.seek(0)
        while chunk := self._stream.read(_CHUNK_BYTES):
            yield chunk


def _holds_parts(items: Sequence[Any]) -> bool:
    """Whether these are several paths or (P, R), and not the rows of one array."""
    paths = all(isinstance(item, str | os.PathLike) for item in items)
    return paths or (isinstance(items, tuple) and len(items) == 2)


def _paths(parts: Sequence[Any]) -> list[Path]:
    if "" in parts:  # Path would take it for the current folder.
        raise InputError("The model's path is empty.")
    paths = []
    for path in (Path(part).expanduser() for part in parts):
        if not path.is_dir():
            paths.append(path)
        elif inside := sorted(each for each in path.glob("[!.]*") if each.is_file()):
            paths += inside
        else:
            raise InputError(f"The folder {path} holds no file.")
    return paths


@contextmanager
def _open(path: Path) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        try:
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        if not stream.seekable():  # A pipe can be read only once, and a retry reads it again.
            pipe, stream = stream, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, stream)
            stream.seek(0)
        yield stream


def _write(stream: IO[bytes], parts: Sequence[Any], query: Json, notes: list[str]) -> None:
    """Write a model that is in memory. Takes from `query` what the service need not know."""
    model = parts[0] if len(parts) == 1 else None
    is_table = is_environment(model)
    if isinstance(model, Mapping) and not is_table and not model.keys() & {"P", "Q", "indptr"}:
        stream.write(encode(model))
    else:
        import numpy as np

        if is_table:
            average = bool(query.get("ignore_discount"))
            arrays = environment_arrays(model, query.pop("terminal", None), average, notes)
        elif callable(model):
            arrays = _function_arrays(model, query, notes)
        else:
            from gainbound.arrays import toolbox_arrays

            arrays = toolbox_arrays(parts, query, notes)
        np.savez(stream, **arrays)


def _function_arrays(function: Any, query: Json, notes: list[str]) -> Json:
    if "initial" not in query:
        raise InputError("Give `initial`, the state from which the function is explored.")
    query.setdefault("name", getattr(function, "__name__", "model"))
    if "terminal" in query:
        raise InputError("`terminal` does not apply to this kind of model.")
    return explore(function, [query.pop("initial")], query.pop("max_states", _MAX_STATES), notes)
