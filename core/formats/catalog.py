"""The table of formats, from which detection, reading and `gainbound convert` follow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import IO, Literal

from core.formats.any_json import read_json
from core.formats.arrays.csr import write_npz
from core.formats.arrays.matlab import read_matlab
from core.formats.arrays.reader import read_npy, read_npz
from core.formats.checkers.drn import read_drn
from core.formats.checkers.drn_writer import drn_losses, write_drn
from core.formats.checkers.explicit import read_explicit, starts_with_counts
from core.formats.draft import Draft
from core.formats.json.writer import write_json
from core.formats.programs import PRISM_SIGNATURE, RULE_SIGNATURE, read_prism, read_toml
from core.formats.reading import Reading, Source
from core.formats.tables.delimited import has_header
from core.formats.tables.reader import read_table_files
from core.formats.tables.writer import csv_losses, write_csv
from core.model.listed import Model
from core.model.unlisted import AnyModel


@dataclass(frozen=True)
class Format:
    read: Callable[[Sequence[Source], Reading], Draft | AnyModel]
    """Takes the model's files, the main one first. A draft is validated, and a model is final."""
    magic: bytes | None = None
    """Matches the first 520 bytes of a binary file."""
    signature: str | None = None
    """Is found in the first 64 KiB of a text file, and in no other format's."""
    resembles: Callable[[str], bool] | None = None
    """Is asked about that text when no signature is found."""
    suffixes: tuple[str, ...] = ()
    """Decide when the content does not."""
    files: Literal["alone", "with parts", "tables"] = "alone"
    """Parts are files of labels and rewards. All tables together are one model."""
    write: Callable[[Model, IO[bytes]], None] | None = None
    """What it writes reads back as the same model, but for the `losses`, which are warnings."""
    losses: Callable[[Model], list[str]] = lambda _: []


_JSON = r'\A\s*(\{\s*("|\}|\Z)|\[\s*[\[{])'
_MATLAB = rb"(?s)(.{512})?\x89HDF\r\n\x1a\n|.{124}(\x00\x01IM|\x01\x00MI)"
_STORM = r"(?i)\A\s*(dtmc|ctmc|mdp|ma)[ \t]*\n\s*\d+[ \t]+\d+[ \t]"

FORMATS = {
    "json": Format(read_json, signature=_JSON, suffixes=(".json",), write=write_json),
    "toml": Format(read_toml, signature=RULE_SIGNATURE, suffixes=(".toml",)),
    "prism-language": Format(
        read_prism, signature=PRISM_SIGNATURE, suffixes=(".prism", ".pm", ".nm", ".sm")
    ),
    "csv": Format(
        read_table_files,
        resembles=has_header,
        suffixes=(".csv", ".tsv"),
        files="tables",
        write=write_csv,
        losses=csv_losses,
    ),
    # These two are zip files, which `zip_format` tells apart by their members.
    "xlsx": Format(read_table_files, files="tables"),
    "npz": Format(read_npz, write=write_npz),
    "npy": Format(read_npy, magic=rb"\x93NUMPY"),
    "mat": Format(read_matlab, magic=_MATLAB, suffixes=(".mat",)),
    "drn": Format(
        read_drn,
        signature=r"(?m)^@(type:|model\s*$)",
        suffixes=(".drn",),
        write=write_drn,
        losses=drn_losses,
    ),
    "storm": Format(read_explicit, signature=_STORM, files="with parts"),
    "prism": Format(
        read_explicit,
        signature=r"(?m)^# *Transitions \(\w+\)\s*\n\d+(:\d+)? \d",
        resembles=starts_with_counts,
        suffixes=(".tra", ".pexp"),
        files="with parts",
    ),
}
"""In the order in which they are tried. A name is also the suffix of what `convert` writes."""

WRITERS = {name: each.write for name, each in FORMATS.items() if each.write}
