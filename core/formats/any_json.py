"""Tell what a JSON file holds: gainbound's own document, named arrays, or a lone matrix."""

from collections.abc import Sequence
from itertools import chain

from core.formats.arrays.bundle import Bundle
from core.formats.arrays.reader import read_arrays
from core.formats.arrays.toolbox import holds_toolbox_arrays, with_usual_names
from core.formats.draft import Draft
from core.formats.json.document import read_document
from core.formats.json.parsing import parse_json
from core.formats.programs import is_rule_model, read_rules
from core.formats.reading import Place, Reading, Source
from core.formats.tables.reader import read_tables
from core.formats.tables.sheets import Table, in_chunks
from core.formats.text import find_encoding
from core.model.unlisted import AnyModel
from core.numerics.arrays import Json


def read_json(sources: Sequence[Source], reading: Reading) -> Draft | AnyModel:
    [source] = sources
    encoding, data = find_encoding(source, reading), source.read()
    if encoding != "utf-8":
        data = data.decode(encoding).encode(errors="replace")
    return read_parsed(parse_json(data, reading.limits, source.name), source.name, reading, data)


def read_parsed(
    document: object, file: str | None, reading: Reading, text: bytes | None = None
) -> Draft | AnyModel:
    if isinstance(document, list) and document and isinstance(document[0], list):
        document = {"P": document}
    if not isinstance(document, dict):
        advice = 'a model in JSON is an object, such as {"transitions": [...]}, or a matrix.'
        raise Place(file).error(advice)
    if "jani-version" in document:
        raise Place(file).error("JANI is not supported. Export the model as DRN with Storm.")
    if is_rule_model(document):
        return read_rules(document, text, file, reading)
    if "transitions" in document:
        if not _is_square(document["transitions"]):
            return read_document(document, file, reading)
    elif len(document) > 1 and all(map(_is_row, document.values())):
        return _read_nested(document, file, reading)
    bundle = Bundle(document, file, reading)
    if "indptr" in bundle or holds_toolbox_arrays(document) or with_usual_names(bundle):
        return read_arrays(bundle)
    return read_document(document, file, reading)


def _is_square(rows: object) -> bool:
    if not isinstance(rows, list) or len(rows) < 2:
        return False
    return all(isinstance(row, list) and len(row) == len(rows) for row in rows)


def _is_row(value: object) -> bool:
    return isinstance(value, dict) and not set(map(type, value.values())) & {dict, list}


def _read_nested(rows: Json, file: str | None, reading: Reading) -> Draft:
    """A labelled matrix, as an object with an object for each row."""
    columns = list(dict.fromkeys(chain(*rows.values())))
    reading.limits.check_lines(len(rows) * len(columns) // 16, 0, file or "The matrix")
    cells = ([name, *(str(row.get(key, "")) for key in columns)] for name, row in rows.items())
    chunks = in_chunks(enumerate(chain([["", *columns]], cells), 1))
    return read_tables([Table(Source(file or "", b""), next(chunks), chunks)], reading)
