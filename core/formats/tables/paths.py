"""The kept paths of a simulation as a table."""

from core.formats.tables.cells import csv_cell, csv_line
from core.numerics.arrays import Json


def paths_csv(trace: Json) -> str:
    """Names are safe to open in a spreadsheet."""
    return "".join(csv_line(map(_cell, row)) for row in [trace["columns"], *trace["rows"]])


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return csv_cell(value) if isinstance(value, str) else value
