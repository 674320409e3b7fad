"""Reading uploaded files, and storing the model."""

import logging
from pathlib import Path
from threading import Event

from python_multipart.multipart import Field, File, FormParser, parse_options_header

from app.offload.context import Context
from core.errors import InputError
from core.formats import Loaded, ReadOptions, Source, read_model
from core.formats.options import LONGEST_CONSTANTS
from core.formats.reading import shown
from core.formats.tables.data import read_column
from core.language.states.outline import VariableOutline
from core.model.structure import describe
from core.numerics.arrays import Json
from workers.store import models
from workers.store.errors import ConflictError
from workers.store.records import StoredModel

EFFORT = 3e9
"""A request explores a model by rule for a few seconds at most."""
_FORM = "multipart/form-data"
_LONGEST_NAME = 200

log = logging.getLogger("gainbound")


def upload(context: Context, body: str, content_type: str, filename: str, options: Json) -> Json:
    if content_type.lower().startswith(_FORM):
        sources, fields = _split_form(context, Path(body), content_type)
        options = options | fields
    else:
        sources = [Source(filename, Path(body))]
    loaded = read_model(sources, ReadOptions(**options), context.limits, EFFORT)
    stored = store(context, loaded, filename or sources[0].base_name)
    log.info("model %s is stored: %d transitions", stored.id, loaded.model.transitions)
    return vars(stored)


def column(context: Context, body: str, filename: str, title: str | None, options: Json) -> Json:
    source = Source(filename, Path(body))
    return read_column(source, title, ReadOptions(**options), context.limits)._asdict()


def store(context: Context, loaded: Loaded, filename: str | None = None) -> StoredModel:
    """Store an uploaded file's model or, with no `filename`, a job's own."""
    description = loaded.facts() | {
        "name": (loaded.model.outline.name or filename or "")[:_LONGEST_NAME],
        "structure": describe(loaded.model),
        "warnings": loaded.warnings,
    }
    return models.save(context.redis, loaded.model, description, uploaded=filename is not None)


def source(context: Context, model_id: str) -> Json:
    """The text of a model by rule, and the options with which it was read."""
    models.get(context.redis, model_id)
    outline = models.load_outline(context.redis, model_id)
    if not isinstance(outline, VariableOutline):
        raise ConflictError(f"Model {model_id} is listed, and only a model by rule keeps its text.")
    own = vars(outline.source)
    options = {name: own[name] for name in ReadOptions.model_fields if own.get(name)}
    return {"language": own["language"], "text": own["text"], "options": options}


def _split_form(context: Context, body: Path, content_type: str) -> tuple[list[Source], Json]:
    """Write each file of a multipart body beside it. Their own names are never paths here.

    Also gives the field `constants`, which may be too long for a query.
    """
    sources: list[Source] = []
    fields: Json = {}
    ended = Event()

    def on_field(field: Field) -> None:
        if field.field_name == b"constants" and len(field.value or b"") <= LONGEST_CONSTANTS:
            fields["constants"] = (field.value or b"").decode(errors="replace")
            return
        name = shown((field.field_name or b"").decode(errors="replace"))
        raise InputError(f"The form's field {name} is not a file. Give options in the query.")

    def on_file(file: File) -> None:
        context.limits.check("max_files", len(sources) + 1, "The upload")
        if file.in_memory:
            file.flush_to_disk()
        file.file_object.flush()
        name = (file.file_name or b"").decode(errors="replace")
        sources.append(Source(name, body.parent / (file.actual_file_name or b"").decode()))

    config = {"UPLOAD_DIR": str(body.parent), "UPLOAD_DELETE_TMP": False}
    try:
        boundary = parse_options_header(content_type)[1].get(b"boundary")
        parser = FormParser(_FORM, on_field, on_file, ended.set, boundary, config=config)
        with body.open("rb") as stream:
            while chunk := stream.read(1 << 20):
                parser.write(chunk)
        parser.finalize()
    except ValueError as error:
        raise InputError(f"The body is not a valid multipart form ({error}).") from error
    if not ended.is_set():
        raise InputError("The multipart form breaks off before its last boundary.")
    if not sources:
        raise InputError("The form holds no file.")
    return sources, fields
