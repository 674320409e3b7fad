"""Unpack gzip, zip and tar in memory. What would pass a limit is measured, never kept."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from core.formats.options import Limits
from core.formats.reading import Place, Source, parsing, printable

_COMPRESSIONS: tuple[tuple[bytes, str, Callable[..., Any]], ...] = (
    (rb"\x1f\x8b", "gzip file", gzip.open),
    (rb"BZh\d1AY&SY", "bzip2 file", bz2.open),
    (rb"\xfd7zXZ\x00", "xz file", lzma.open),
)
_DEEPEST = 4
_CHUNK = 1 << 20


def is_zip(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


@contextmanager
def open_zip(source: Source, limits: Limits, what: str) -> Iterator[zipfile.ZipFile]:
    with parsing(source.name, what), source.open() as file, zipfile.ZipFile(file) as archive:
        limits.check("max_files", len(archive.infolist()), source.name)
        for info in archive.infolist():
            # The other methods unpack without bound, whatever size they declare.
            if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise Place(source.name).error("only zip files that use deflate are supported.")
            if info.flag_bits & 1:
                raise Place(source.name).error("encrypted files are not supported.")
        yield archive


def zip_format(source: Source, limits: Limits) -> str:
    """Which of the formats that are zip files this one is."""
    with open_zip(source, limits, "zip, .npz or .xlsx file") as archive:
        names = archive.namelist()
    if names and all(name.endswith(".npy") for name in names):
        return "npz"
    if "xl/workbook.bin" in names or {"mimetype", "content.xml"} <= set(names):
        raise Place(source.name).error(".ods and .xlsb are not supported. Save it as .xlsx or CSV.")
    return "xlsx" if "[Content_Types].xml" in names else "zip"


def unpack(sources: Sequence[Source], limits: Limits) -> list[Source]:
    """The plain files among, and inside, these."""
    packed = sum(source.size for source in sources)
    limits.check("max_upload_bytes", packed, "The input")
    limits.check("max_files", len(sources), "The input")
    unpacker = _Unpacker(limits, packed)
    files = [file for source in sources for file in unpacker.files(source, depth=0)]
    if unpacker.bytes > 1 << 20:
        texts = (file.content for file in files if file not in sources)
        limits.check_lines(sum(_lines(text) for text in texts), packed, sources[0].name)
    return files


def _lines(content: bytes | Path) -> int:
    """An object of JSON counts as a line, and so do sixteen cells of a wide table."""
    if isinstance(content, Path) or content.startswith((b"PK", b"\x93NUMPY", b"MATLAB")):
        return 0
    cells = sum(map(content.count, (b",", b";", b"\t")))
    return max(cells // 16, *map(content.count, (b"\n", b"\r", b"{")))


class _Unpacker:
    def __init__(self, limits: Limits, packed: int) -> None:
        self.limits, self.packed = limits, packed
        self.bytes = self.count = 0

    def files(self, source: Source, depth: int) -> list[Source]:
        inner = self._contents(source)
        if inner is None:
            return [source]
        if depth == _DEEPEST:
            raise Place(source.name).error(f"archives are nested more than {_DEEPEST} deep.")
        return [file for each in inner for file in self.files(each, depth + 1)]

    def _contents(self, source: Source) -> list[Source] | None:
        head = source.read(512)
        for magic, what, opener in _COMPRESSIONS:
            if re.match(magic, head):
                with parsing(source.name, what):
                    return [self._decompress(source, opener)]
        if head[257:263] in (b"ustar\0", b"ustar "):
            with parsing(source.name, "tar file"):
                return list(self._untar(source))
        if is_zip(head) and zip_format(source, self.limits) == "zip":
            return list(self._unzip(source))
        return None

    def _take(self, size: int, source: Source, files: int = 0) -> None:
        self.bytes += size
        self.count += files
        self.limits.check_unpacked(self.bytes, self.packed, source.name)
        self.limits.check("max_files", self.count, source.name)

    def _decompress(self, source: Source, opener: Callable[..., Any]) -> Source:
        with source.open() as file, opener(file) as stream:
            while chunk := stream.read(_CHUNK):
                self._take(len(chunk), source)
            size = stream.tell()
            stream.seek(0)
            return Source(re.sub(r"(?i)\.(gz|bz2|xz)$", "", source.name), stream.read(size))

    def _untar(self, source: Source) -> Iterator[Source]:
        # A tar's members were counted once already if it was compressed.
        counted = min(self.bytes, source.size)
        self.bytes -= counted
        with source.open() as file, tarfile.open(fileobj=file, mode="r:") as archive:
            for member in archive:
                self._take(max(member.size, 0), source, files=1)
                if member.issym() or member.islnk():
                    text = f"{printable(member.name)} is a link. Pack the file itself."
                    raise Place(source.name).error(text)
                if member.isfile() and _wanted(member.name):
                    stream = archive.extractfile(member)
                    yield Source(member.name.removeprefix("./"), stream.read() if stream else b"")

    def _unzip(self, source: Source) -> Iterator[Source]:
        with open_zip(source, self.limits, "zip file") as archive:
            members = [info for info in archive.infolist() if not info.is_dir()]
            self._take(sum(info.file_size for info in members), source, len(members))
            for info in members:
                if _wanted(info.filename):
                    with archive.open(info) as stream:
                        yield Source(info.filename, stream.read(info.file_size + 1))


def _wanted(name: str) -> bool:
    """Not what an operating system or an editor left behind."""
    path = PurePosixPath(name)
    return "__MACOSX" not in path.parts and not path.name.startswith((".", "~$", "Thumbs.db"))
