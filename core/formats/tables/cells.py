"""Names in CSV cells. A guarded name is text to a spreadsheet, and reads back as it was."""

import re
from collections.abc import Iterable

_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?", re.ASCII)
_SAVED_BY_NUMPY = re.compile(r"\d\.\d{18}e\+0\d", re.ASCII)
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_INNER_FORMULA = rf"""(?=['" ]*+[{re.escape("".join(_FORMULA_STARTS))}])"""
_TO_GUARD = re.compile(rf"(?<=[;\t\r\n]){_INNER_FORMULA}")
_GUARD = re.compile(rf"(?<=[;\t\r\n])'{_INNER_FORMULA}")
_TO_QUOTE = re.compile(r"""[,;|"\t\r\n]""")


def csv_line(cells: Iterable[object]) -> str:
    return ",".join("" if cell is None else str(cell) for cell in cells) + "\r\n"


def csv_cell(name: str) -> str:
    cell = guarded(name)
    return '"' + cell.replace('"', '""') + '"' if _TO_QUOTE.search(cell) else cell


def guarded(name: str) -> str:
    """A spreadsheet that splits at semicolons or tabs heeds quotes only in a row's first cell."""
    return _guarded_start(_TO_GUARD.sub("'", name))


def _guarded_start(name: str) -> str:
    """An apostrophe goes before a name that could start a formula, and keeps its outer spaces."""
    bare = name.lstrip("'")
    formula = bare.startswith(_FORMULA_STARTS) and not _NEGATIVE_NUMBER.fullmatch(name)
    core = bare.rstrip("'")
    if not formula and core and core == core.strip() and not _SAVED_BY_NUMPY.fullmatch(core):
        return name
    return f"'{name}'" if name[-1:].isspace() or name.endswith("'") else f"'{name}"


def cell_name(cell: str) -> str | None:
    """The name that a cell holds, or None if it is blank."""
    cell = cell.strip()
    if cell.isalnum():
        return cell
    if _SAVED_BY_NUMPY.fullmatch(cell) and float(cell).is_integer():
        return str(int(float(cell)))
    if cell.startswith("'"):
        for name in (cell[1:], cell[1:-1]):
            if _guarded_start(name) == cell:
                return _GUARD.sub("", name)
    return _GUARD.sub("", cell) or None
