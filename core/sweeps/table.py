"""The rows of a sweep, and their form for a spreadsheet."""

from collections.abc import Sequence

from core.formats.tables.cells import csv_cell, csv_line
from core.formats.tables.policy import end_of
from core.numerics.arrays import Json

_INTERVALS = ("gain", "value", "optimum", "shortfall", "against", "difference")


def figures(summary: Json) -> Json:
    """What a row shows of its job's result."""
    kept = {name: summary[name] for name in (*_INTERVALS, "gap") if name in summary}
    return kept | {"measures": summary.get("measures") or {}, "warnings": summary["warnings"]}


def failure(message: str) -> Json:
    return {"outcome": "failed", "error": message, "measures": {}, "warnings": []}


def sweep_csv(rows: Sequence[Json]) -> str:
    intervals = [name for name in _INTERVALS if any(row.get(name) for row in rows)]
    measures = list(dict.fromkeys(name for row in rows for name in row["measures"]))
    are_estimates = any("estimate" in (row.get("gain") or row.get("value") or {}) for row in rows)
    parts = ("estimate", "lower", "upper") if are_estimates else ("lower", "upper")
    ends = [f"{name}_{end}" for name in (*intervals, *measures) for end in parts]
    lines = [csv_line(map(csv_cell, [*rows[0]["constants"], "outcome", *ends, "error"]))]
    for row in rows:
        found = [*map(row.get, intervals), *map(row["measures"].get, measures)]
        cells = [each and end_of(each, end) for each in found for end in parts]
        error = row.get("error") and csv_cell(row["error"])
        lines.append(csv_line([*row["constants"].values(), row["outcome"], *cells, error]))
    return "".join(lines)
