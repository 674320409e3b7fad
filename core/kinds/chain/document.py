"""The public form of a chain's result."""

from math import lcm

import numpy as np

from core.kinds.analysis import estimates
from core.kinds.chain.refinement import TOTALS
from core.model.outline import Outline
from core.numerics.arrays import Json, finite
from core.packets import Packet

MOMENTS = ("", "_variance", "_second_moment")
_QUANTITIES = [f"passage_{total}{moment}" for total in TOTALS for moment in MOMENTS]


def chain_document(outline: Outline, result: Packet) -> Json:
    """A job that ended early lacks what it had not yet found."""
    names, nothing = outline.all_state_names(), np.zeros(0, np.int64)
    public = estimates.summary_document(outline, result)
    public["target"] = [names[state] for state in np.flatnonzero(result.get("target", nothing))]
    unknown = dict.fromkeys(_QUANTITIES, np.full((2, len(names)), np.nan))
    for quantity, bounds in (unknown | result["intervals"]).items():
        lowers, uppers = np.where(np.isfinite(bounds), bounds, np.array(None)).tolist()
        public[quantity] = {
            name: {"lower": lower, "upper": upper}
            for name, lower, upper in zip(names, lowers, uppers, strict=True)
        }
    for state in np.flatnonzero(result.get("infinite", nothing)):
        for quantity in "passage_time", "passage_time_second_moment":
            public[quantity][names[state]]["infinite"] = True
    periods = result.get("periods", nothing).tolist()
    periods = [None] * len(periods) if outline.time == "continuous" else periods
    members: list[list[str]] = [[] for _ in range(len(periods) + 1)]
    for name, number in zip(names, result.get("classes", nothing).tolist(), strict=False):
        members[number].append(name)
    chances = result.get("class_probabilities", np.full(len(periods), np.nan))
    public["classes"] = [
        {"states": states, "period": period, "probability": finite(chance)}
        for states, period, chance in zip(members[:-1], periods, chances, strict=True)
    ]
    public["transient_states"] = members[-1]
    common = lcm(*set(periods)) if periods and periods[0] else 2**63
    public["period"] = common if common < 2**53 else None
    shares = result.get("stationary_distribution", nothing).tolist()
    public["stationary_distribution"] = dict(zip(names, shares, strict=False))
    if found := result.get("distributions"):
        public["distribution"] = {
            time: dict(zip(names, each["values"].tolist(), strict=True))
            for time, each in found.items()
        }
    return public
