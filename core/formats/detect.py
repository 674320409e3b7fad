"""Tell a file's format by its content, with its name as a hint."""

import re

from core.formats.archives import is_zip, zip_format
from core.formats.checkers.sections import KIND_BY_SUFFIX
from core.formats.options import Limits
from core.formats.reading import Place, Source
from core.formats.tables.delimited import has_header
from core.formats.text import preview
from core.formats.unsupported import POMDP

PART = "part"
"""States, labels or rewards that go with a .tra file."""
TEXT = "text"
"""A table without a header, or else a note."""

_HDF5 = b"\x89HDF\r\n\x1a\n"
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
        "Cassandra's format and its discount factor are not supported.",
    ),
    (
        r"^ *(endmodule\b|module +\w+ *$)",
        "the PRISM language is not supported. Export the built model with "
        "`prism -exportmodel model.all` or `storm --exportbuild model.drn`.",
    ),
)
_JSON = re.compile(r'\s*(\{\s*("|\}|$)|\[\s*[\[{])')
_DRN = re.compile(r"^@(type:|model\s*$)", re.MULTILINE)
_STORM = re.compile(r"\s*(dtmc|ctmc|mdp|ma)[ \t]*\n\s*\d+[ \t]+\d+[ \t]", re.IGNORECASE)
_PRISM = re.compile(r"^# *Transitions \(\w+\)\s*\n\d+(:\d+)? \d", re.MULTILINE)
_COUNTS = re.compile(r"(#.*\n)*(\d+ \d+\n\d+ \d+ \S|\d+ \d+ \d+\n\d+ \d+ \d+ \S)")
_PART = re.compile(r"#DECLARATION|# *(Reward structure|(State|Transition) rewards|Labels\n0=)")
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def detect(source: Source, limits: Limits) -> str:
    """The format's name. What is known and not supported is refused by name."""
    head, place = source.read(520), Place(source.name)
    if is_zip(head):
        return zip_format(source, limits)
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if _HDF5 in (head[:8], head[512:]) or head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return "mat"
    for magic, refusal in _REFUSED_BYTES:
        if re.match(magic, head):
            raise place.error(refusal)
    text = preview(source)
    if len(_BINARY.findall(text)) > len(text) // 20 + 1:
        if source.suffix == ".mat":
            return "mat"
        raise place.error("this is not text, nor a binary format that gainbound reads.")
    if not text.strip() and source.size < 1 << 16 and source.suffix not in KIND_BY_SUFFIX:
        raise place.error("the file is empty: it has no transitions.")
    if _JSON.match(text):
        return "json"
    if _DRN.search(text):
        return "drn"
    for pattern, refusal in _REFUSED_TEXTS:
        if re.search(pattern, text[:8192], re.MULTILINE):
            raise place.error(refusal)
    return _plain_format(text, source.suffix)


def _plain_format(text: str, suffix: str) -> str:
    if _STORM.match(text):
        return "storm"
    if _PRISM.search(text):
        return "prism"
    if _PART.match(text) or suffix in KIND_BY_SUFFIX:
        return PART
    if has_header(text):
        return "csv"
    if suffix in (".tra", ".pexp") or _COUNTS.match(text):
        return "prism"
    return {".json": "json", ".drn": "drn", ".csv": "csv", ".tsv": "csv"}.get(suffix, TEXT)
