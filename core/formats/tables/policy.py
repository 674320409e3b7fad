"""A solve's policy as a CSV table."""

from collections.abc import Iterable

from core.formats.named_rows import csv_line
from core.formats.tables.cells import csv_cell
from core.numerics.arrays import Json


def policy_csv(result: Json) -> str:
    """One row for each state, from the public result. Names are safe to open in a spreadsheet."""
    policy, bias, gains = result["policy"], result.get("bias"), result.get("gain_by_state")
    columns: dict[str, Iterable[object]] = {
        "state": map(csv_cell, policy),
        "action": map(csv_cell, policy.values()),
    }
    if bias:
        columns["bias"] = map(bias.get, policy)
    if gains:
        columns["gain_lower"] = (gains[state]["lower"] for state in policy)
        columns["gain_upper"] = (gains[state]["upper"] for state in policy)
    return "".join(map(csv_line, [columns, *zip(*columns.values(), strict=True)]))
