"""Decode text files, in the one place that does."""

import codecs
import io
from typing import IO

from core.formats.reading import Place, Reading, Source, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 1 << 20


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:512:2].count(0), head[1:512:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + min(len(head), 512) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def preview(source: Source, size: int = 1 << 16) -> str:
    """The start of a file, decoded well enough to tell its format."""
    head = source.read(size)
    text = head.decode(marked_encoding(head) or "utf-8", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def open_text(source: Source, reading: Reading, newline: str | None = None) -> IO[str]:
    encoding = find_encoding(source, reading)
    return io.TextIOWrapper(source.open(), encoding, newline=newline)


def find_encoding(source: Source, reading: Reading) -> str:
    """An encoding under which the whole file decodes."""
    stated = marked_encoding(source.read(512)) or reading.options.encoding
    if stated is None and _decodes(source, "utf-8"):
        return "utf-8"
    if stated is None:
        _refuse_mixed(source)
    if not _decodes(source, stated or "cp1252"):
        text = f"the text is not valid {stated or 'UTF-8 or cp1252'}. Name its `encoding`."
        raise Place(source.name).error(text)
    if stated is None:
        reading.assume(
            f"{source.name} is not UTF-8 and was read as cp1252. "
            "If names look wrong, name its `encoding`."
        )
    return stated or "cp1252"


def _refuse_mixed(source: Source) -> None:
    """Text that is partly UTF-8 is not cp1252, and would have two spellings of one name."""
    head = source.read(_CHUNK)
    if not head.decode(errors="ignore").isascii():
        before, damaged, _ = head.decode(errors="replace").partition("\ufffd")
        place = Place(source.name, before.count("\n") + 1 if damaged else None)
        raise place.error("the text is not valid UTF-8. Save it as UTF-8, or name its `encoding`.")


def _decodes(source: Source, encoding: str) -> bool:
    with source.open() as stream:
        try:
            text = io.TextIOWrapper(stream, encoding)
        except (LookupError, ValueError) as error:
            message = f"{shown(encoding)} is not a known text encoding."
            raise Place(path="encoding").error(message, encoding) from error
        try:
            while text.read(_CHUNK):
                pass
        except UnicodeError:
            return False
    return True
