"""Read and write models. `catalog` lists the formats, and one validator checks every draft."""

from core.formats.dispatch import Loaded, model_from_document, read_model
from core.formats.json.parsing import parse_json
from core.formats.options import Limits, ReadOptions
from core.formats.reading import Source

__all__ = [
    "Limits",
    "Loaded",
    "ReadOptions",
    "Source",
    "model_from_document",
    "parse_json",
    "read_model",
]
