"""Tell a file's format by its content, with its name as a hint."""

import re

from core.formats.archives import is_zip, zip_format
from core.formats.catalog import FORMATS
from core.formats.checkers.sections import KIND_BY_SUFFIX
from core.formats.options import Limits
from core.formats.reading import Place, Source
from core.formats.text import preview
from core.formats.unsupported import POMDP

PART = "part"
"""States, labels or rewards that go with a .tra file."""
TEXT = "text"
"""A table without a header, or else a note."""

_REFUSED_BYTES = (
    (rb"\x80[\x02-\x05]", "pickles are never loaded. Save the arrays with numpy.savez."),
    (rb"\xd0\xcf\x11\xe0", ".xls and encrypted workbooks are not supported. Save it as .xlsx."),
    (rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "7z, rar and zstd are not supported. Use zip."),
    (rb"# Created by Octave", "Octave's text format is not supported. Use `save -v7`."),
)
_REFUSED_TEXTS = (
    (r"^ *observations *:[^,;\t]*$|^pomdp\s*$|<pomdpx", POMDP),
    (
        r"(?s)^ *discount *:.*^ *T *:",
        "Cassandra's format, which starts with a discount, is not supported.",
    ),
)
_PART = re.compile(r"#DECLARATION|# *(Reward structure|(State|Transition) rewards|Labels\n0=)")
_PROGRAMS = (*FORMATS["toml"].suffixes, *FORMATS["prism-language"].suffixes)
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def detect(source: Source, limits: Limits) -> str:
    """The format's name. What is known and not supported is refused by name."""
    head, place = source.read(520), Place(source.name)
    if is_zip(head):
        return zip_format(source, limits)
    for name, each in FORMATS.items():
        if each.magic and re.match(each.magic, head):
            return name
    for magic, refusal in _REFUSED_BYTES:
        if re.match(magic, head):
            raise place.error(refusal)
    text = preview(source)
    binary = len(_BINARY.findall(text)) > len(text) // 20 + 1
    if not binary and (found := _text_format(text, source)):
        return found
    for name, each in FORMATS.items():
        if source.suffix in each.suffixes and binary == bool(each.magic):
            return name
    if binary:
        raise place.error("this is not text, nor a binary format that gainbound reads.")
    return TEXT


def _text_format(text: str, source: Source) -> str | None:
    if not text.strip() and source.size < 1 << 16 and source.suffix not in KIND_BY_SUFFIX:
        raise Place(source.name).error("the file is empty: it has no transitions.")
    for name, each in FORMATS.items():
        if each.signature and re.search(each.signature, text):
            return name
    for pattern, refusal in _REFUSED_TEXTS:
        if re.search(pattern, text[:8192], re.MULTILINE):
            raise Place(source.name).error(refusal)
    if source.suffix in _PROGRAMS:
        return None
    if _PART.match(text) or source.suffix in KIND_BY_SUFFIX:
        return PART
    return next((name for name, f in FORMATS.items() if f.resembles and f.resembles(text)), None)
