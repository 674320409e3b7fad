"""Numbers in tables, where a comma or a point may be the decimal mark or may group thousands."""

import re
import unicodedata
from collections.abc import Sequence

from core.formats.numerals import Complain, each_number, number, plain_numbers
from core.formats.reading import shown
from core.formats.tables.sheets import NumberCell, Table
from core.numerics.arrays import Floats

_EITHER = r"[1-9]\d{0,2}[.,]\d{3}"
_AMBIGUOUS = re.compile(rf"[-+]?{_EITHER}\s*%?")
_EVIDENCE = {
    mark: re.compile(rf"^(?!\W*{_EITHER}\W*$)[^{mark}\n]*\{mark}\d+\W*$", re.MULTILINE)
    for mark in ".,"
}
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2})([.,' ’])(\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_CURRENCY = re.compile(r"^([-+]?)[$€£¥] ?| ?[$€£¥]$")


class Decimals:
    """`1,234` and `1.234` are read as the tables' other numbers show, or else refused."""

    def __init__(self, stated: str | None) -> None:
        self._stated = {"point": ".", "comma": ",", None: None}[stated]
        self._seen: set[str] = set()
        self._mark: str | None = None
        self._plain_point = True

    def observe(self, table: Table, columns: Sequence[Sequence[str]]) -> None:
        for cells in columns:
            if table.sheet is not None:
                cells = [cell for cell in cells if not isinstance(cell, NumberCell)]
            text = "\n".join(cells)
            for mark in {".", ","} - self._seen:
                if mark in text and _EVIDENCE[mark].search(text):
                    self._seen.add(mark)
        self._mark = self._stated or (next(iter(self._seen)) if len(self._seen) == 1 else None)
        undoubted = not self._seen and table.separator != ";"
        self._plain_point = self._mark == "." or (self._mark is None and undoubted)

    def numbers(self, cells: Sequence[str], complain: Complain, blank: float | None) -> Floats:
        """`blank` is the value of an empty cell, which is a fault if that is None."""
        if self._plain_point and (values := plain_numbers(cells)) is not None:
            return values
        text = "\n".join(cells)
        plain_comma = "." not in text and (self._mark == "," or "," not in text)
        if plain_comma and text.count("\n") == len(cells) - 1:
            values = plain_numbers(text.replace(",", ".").split("\n"))
            if values is not None:
                return values
        if not self._plain_point:
            # A trailing exponent keeps a true number from looking like grouped thousands.
            cells = [f"{c}e0" if isinstance(c, NumberCell) and "e" not in c else c for c in cells]

        def parse(cell: str) -> float:
            return blank if blank is not None and not cell.strip() else self.number(cell)

        return each_number(cells, complain, parse)

    def number(self, cell: str) -> float:
        text = cell.strip()
        if not text.isascii():
            if any(unicodedata.category(character) == "No" for character in text):
                return number(text)
            text = unicodedata.normalize("NFKC", text).replace("−", "-")
        if text[:1] == "(" and text[-1:] == ")":
            text = "-" + text[1:-1]
        text = _CURRENCY.sub(r"\1", text)
        grouped = _GROUPED.fullmatch(text)
        if _AMBIGUOUS.fullmatch(text):
            mark = "." if "." in text and self._plain_point else self._mark
            if mark is None:
                raise ValueError(
                    f"is {shown(cell)}, which has either three decimals or grouped thousands. "
                    "Set `decimal` to point or comma."
                )
            grouped = None if mark in text else grouped
        if grouped:
            first, separator, rest, decimals = grouped.groups()
            text = f"{first}{rest.replace(separator, '')}.{decimals or 0}"
        try:
            return number(text if text[:1] == "[" else text.replace(",", "."))
        except ValueError:
            return number(cell)
