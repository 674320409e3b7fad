"""A result's JSON in a few readable lines, for the command line and for the client's reprs."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from gainbound.names import Json
from gainbound.text import at_most, figure, interval, table

COMPLETE = ("optimal", "epsilon_optimal", "completed")
"""The outcomes of a job that reached the accuracy asked for."""

_GUARANTEES = {
    "always": "The intervals always hold.",
    "asymptotic": "The intervals hold with confidence {confidence:g}, for large samples.",
    "finite_sample": "The interval holds with confidence {confidence:g}, at this sample size.",
    "none": "No interval is claimed.",
}
_VALUES = {
    "discounted": "discounted {worth}",
    "finite": "{worth} over {horizon:,} steps",
    "total": "total {worth}",
    "reach": "chance of the target",
    "ratio": "{worth} per {per}",
}
_SHOWN_ELSEWHERE = {"kind", "outcome", "guarantee", "objective", "seed", "work", "warnings"}
_SHOWN_ELSEWHERE |= {"variables"}
_ENDS = {"lower", "upper", "estimate", "variance", "infinite", "negative"}


class _Table(NamedTuple):
    header: Sequence[str]
    rows: Iterable[Sequence[str]]
    total: int


Details = tuple[list[tuple[str, str]], list[_Table]]
"""The headline figures, and the tables."""


def guarantee(result: Json) -> str:
    claim = _GUARANTEES[result.get("guarantee", "always")].format_map(result)
    return f"These are estimates, not bounds. {claim}" if result["kind"] == "simulate" else claim


def overview(result: Json) -> Details:
    view = _unexplored if "states_found" in result else _VIEWS.get(result["kind"], _any_kind)
    facts, tables = view(result)
    if tops := result.get("time_at_top"):
        shares = [f"{name} {figure(100 * share, 3)}%" for name, share in tops["shares"].items()]
        facts.append(("time at top", f"{_shown(shares)} (an estimate)"))
    work = result["work"]
    effort = f"{work['seconds']:.3g} s, {work['transitions']:,} simulated steps"
    return [*facts, ("work", f"{effort}, seed {result['seed']}")], tables


def details(result: Json, most_rows: int, longest: int = 1000, advice: str = "") -> Iterator[str]:
    """Cells are cut at `longest` characters. `advice` says where the other rows are."""
    facts, tables = overview(result)
    yield from table(facts)
    for header, rows, total in tables:
        shown = [header, *islice(rows, most_rows)]
        yield ""
        yield from table([_cut(cell, longest) for cell in row] for row in shown)
        if total > most_rows:
            yield f"... and {total - most_rows:,} more{advice}"


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[:longest]}..."


def _bounds(bounds: Json, most_digits: int = 17) -> str:
    if bounds.get("infinite"):
        return "minus infinite" if bounds.get("negative") else "infinite"
    return interval(bounds["lower"], bounds["upper"], most_digits)


def _estimate(estimate: Json) -> str:
    bounded = any(estimate[end] not in (None, math.inf, -math.inf) for end in ("lower", "upper"))
    return figure(estimate["estimate"]) + (f" in {_bounds(estimate)}" if bounded else "")


def _gain(result: Json) -> str:
    return "average cost" if result["objective"] == "min" else "gain"


def _is_interval(value: Json) -> bool:
    return {"lower", "upper"} <= value.keys() <= _ENDS


def _shown(value: Any) -> str:
    if isinstance(value, dict) and _is_interval(value):
        return _estimate(value) if "estimate" in value else _bounds(value)
    if isinstance(value, dict):
        return ", ".join(f"{name} {_shown(part)}" for name, part in value.items())
    if isinstance(value, list):
        more = f" and {len(value) - 5:,} more" if len(value) > 5 else ""
        return ", ".join(map(_shown, value[:5])) + more
    if isinstance(value, str | bool):
        return str(value)
    return f"{value:,}" if isinstance(value, int) else figure(value)


def _any_kind(result: Json) -> Details:
    """Every field. Maps that have the same keys are the columns of one table."""
    facts = []
    maps: dict[tuple[str, ...], Json] = {}
    for name, value in result.items():
        label = _gain(result) if name == "gain" else name.replace("_", " ")
        if name in _SHOWN_ELSEWHERE or value in (None, {}):
            continue
        if isinstance(value, dict) and not _is_interval(value):
            maps.setdefault(tuple(value), {})[label] = value
        else:
            facts.append((label, at_most(value) if name == "gap" else _shown(value)))
    return facts, [_side_by_side(keys, columns) for keys, columns in maps.items()]


def _unexplored(result: Json) -> Details:
    return [("states found", f"{result['states_found']:,}")], []


def _side_by_side(keys: Sequence[str], columns: Json, corner: str = "") -> _Table:
    rows = ((key, *(_shown(column[key]) for column in columns.values())) for key in keys)
    return _Table((corner, *columns), rows, len(keys))


def _figure(result: Json) -> tuple[str, str]:
    """The field that a solve bounds, and what to call it."""
    criterion, worth = result.get("criterion"), "cost" if result["objective"] == "min" else "reward"
    if criterion is None:
        return "gain", _gain(result)
    return "value", _VALUES[criterion].format_map(result | {"worth": worth})


def _solve(result: Json) -> Details:
    (field, label), policy = _figure(result), result["policy"] or {}
    by_state, bias = result.get(f"{field}_by_state"), result.get("bias") or {}
    facts = [
        (label, _bounds(result[field]) + (" from the initial state" if by_state else "")),
        ("gap", f"{at_most(result['gap'])} (epsilon {figure(result['epsilon'])})"),
        *((name, _bounds(each) + _limit(result, name)) for name, each in _measures(result)),
        ("method", result["method"]),
    ]
    if changes := result.get("policy_changes"):
        facts.append(("policy", f"that of step 0; it changes at {_shown(list(changes))}"))
    rows = (
        (state, action, _bounds(by_state[state]) if by_state else figure(bias.get(state)))
        for state, action in policy.items()
    )
    last = "value" if field == "value" else label if by_state else "bias"
    tables = [_Table(("state", "action", last), rows, len(policy))] if policy else []
    if mixed := result.get("mixed"):
        chances = [(x, a, figure(p)) for x, own in mixed.items() for a, p in own.items()]
        tables.insert(0, _Table(("state", "randomises among", "chance"), chances, len(chances)))
    return facts, [] if result["outcome"] == "infeasible" else tables


def _evaluate(result: Json) -> Details:
    field, label = _figure(result)
    figures = [(label, result[field])]
    figures += [(name, result[name]) for name in ("optimum", "shortfall") if result.get(name)]
    return [(name, _bounds(each)) for name, each in (*figures, *_measures(result))], []


def _simulate(result: Json) -> Details:
    field, label = _figure(result)
    figures = [(label, result[field])]
    figures += [(name, result[name]) for name in ("against", "difference") if result.get(name)]
    facts = [(name, _estimate(each)) for name, each in (*figures, *_measures(result))]
    if quantiles := result.get("quantiles"):
        facts.append(("standard deviation", figure(result["standard_deviation"])))
        facts.append(("quantiles", ", ".join(f"{k}: {figure(v)}" for k, v in quantiles.items())))
    return [*facts, ("paths", f"{result['paths']:,}")], []


def _measures(result: Json) -> Iterable[tuple[str, Json]]:
    return (result.get("measures") or {}).items()


def _limit(result: Json, name: str) -> str:
    if not (limits := (result.get("constraints") or {}).get(name)):
        return ""
    ends = [f"{end.replace('_', ' ')} {figure(at)}" for end, at in limits.items() if at is not None]
    return f" ({' and '.join(ends)}; price {figure(result['multipliers'][name])})"


def _chain(result: Json) -> Details:
    transient, shares = len(result["transient_states"]), result["stationary_distribution"]
    facts = [
        (_gain(result), _bounds(result["gain"])),
        ("classes", f"{len(result['classes']):,} recurrent, and {transient:,} transient states"),
        ("period", figure(result["period"])),
        ("target", _shown(result["target"])),
    ]
    keys = ("passage_time", "passage_time_variance", "passage_reward")
    rows = (
        (state, figure(shares.get(state)), *(_bounds(result[key][state], 7) for key in keys))
        for state in result["passage_time"]
    )
    header = ("state", "stationary", "time to target", "its variance", "reward to target")
    tables = [_Table(header, rows, len(result["passage_time"]))]
    if times := result.get("distribution"):
        facts.append(("distribution error", at_most(result["distribution_error"])))
        columns = {f"at {_shown(time)}": chances for time, chances in times.items()}
        tables.append(_side_by_side(list(result["passage_time"]), columns, "state"))
    return facts, tables


def _passage(result: Json) -> Details:
    facts = [
        ("passage", f"from {result['source']} to {_shown(result['target'])}"),
        ("cycles", f"{result['cycles']:,}"),
    ]
    figures = {"mean time": result["mean"]}
    figures |= {
        f"P(time > {_shown(threshold)})": each for threshold, each in result["tail"].items()
    }
    rows = (
        (name, _estimate(each["simple"]), _estimate(each["overlapping"]), each["recommended"])
        for name, each in figures.items()
    )
    return facts, [_Table(("", "simple", "overlapping", "prefer"), rows, len(figures))]


def _sensitivity(result: Json) -> Details:
    facts = [(_gain(result), _estimate(result["gain"]))]
    if result["measure_next"] is not None:
        facts.append(("measure next", result["measure_next"]))
    rows = (
        (name, figure(each["exact"]), _estimate(each["simulated"]), figure(each["share"], 3))
        for name, each in result["gradient"].items()
    )
    header = ("parameter", "derivative", "simulated", "share of variance")
    return facts, [_Table(header, rows, len(result["gradient"]))]


def _steady_state(result: Json) -> Details:
    return [
        (_gain(result), _estimate(result["gain"])),
        ("steps", f"{result['steps']:,} (the rule needs {figure(result['steps_needed'])})"),
        ("rule", f"{result['rule']}: {_shown(result['constants'])}"),
    ], []


_VIEWS: dict[str, Callable[[Json], Details]] = {
    "solve": _solve,
    "evaluate": _evaluate,
    "simulate": _simulate,
    "chain": _chain,
    "passage": _passage,
    "sensitivity": _sensitivity,
    "steady_state": _steady_state,
}
