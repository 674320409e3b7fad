"""Results in a few readable lines."""

from collections.abc import Callable

from app.cli.terminal import at_most, figure, first_rows, interval, table
from core.numerics.arrays import Json

_OUTCOMES = {
    "optimal": "Solved: the policy is proved optimal.",
    "epsilon_optimal": "Solved: the policy is within epsilon of the best.",
    "completed": "Completed.",
    "limit_reached": "Not finished: a limit was reached.",
    "stopped": "Not finished: it was stopped.",
    "precision_limit": "Not finished: float64 cannot certify this epsilon.",
    "running": "Still running. This is the best so far.",
}
_GUARANTEES = {
    "always": "The intervals always hold.",
    "asymptotic": "The intervals hold with confidence {confidence:g}, for large samples.",
    "finite_sample": "The interval holds with confidence {confidence:g}, at this sample size.",
    "none": "No interval is claimed.",
}

Facts = list[tuple[str, str]]
Details = tuple[Facts, list[str]]
"""The headline figures, and the lines of a table."""


def summary(result: Json) -> list[str]:
    facts, rest = _KINDS[result["kind"]](result)
    work = result["work"]
    effort = f"{work['seconds']:.3g} s, {work['transitions']:,} simulated steps"
    facts.append(("work", f"{effort}, seed {result['seed']}"))
    guarantee = _GUARANTEES[result.get("guarantee", "always")].format_map(result)
    return [f"{_OUTCOMES[result['outcome']]} {guarantee}", "", *table(facts), *rest]


def _bounds(bounds: Json, most_digits: int = 17) -> str:
    if bounds.get("infinite"):
        return "infinite"
    return interval(bounds["lower"], bounds["upper"], most_digits)


def _estimate(estimate: Json) -> str:
    bounded = estimate["lower"] is not None or estimate["upper"] is not None
    return figure(estimate["estimate"]) + (f" in {_bounds(estimate)}" if bounded else "")


def _gain(result: Json) -> str:
    return "average cost" if result["objective"] == "min" else "gain"


def _names(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


def _solve(result: Json) -> Details:
    policy, gains = result["policy"], result.get("gain_by_state")
    facts = [
        (_gain(result), _bounds(result["gain"]) + (" from the initial state" if gains else "")),
        ("gap", f"{at_most(result['gap'])} (epsilon {figure(result['epsilon'])})"),
        ("method", result["method"]),
    ]
    rows = (
        (state, action, _bounds(gains[state]) if gains else figure(result["bias"][state]))
        for state, action in policy.items()
    )
    header = ("state", "action", _gain(result) if gains else "bias")
    return facts, first_rows(header, rows, len(policy))


def _chain(result: Json) -> Details:
    transient, shares = len(result["transient_states"]), result["stationary_distribution"]
    facts = [
        (_gain(result), _bounds(result["gain"])),
        ("classes", f"{len(result['classes']):,} recurrent, and {transient:,} transient states"),
        ("period", figure(result["period"])),
        ("target", _names(result["target"])),
    ]
    keys = ("passage_time", "passage_time_variance", "passage_reward")
    rows = (
        (state, figure(shares.get(state)), *(_bounds(result[key][state], 7) for key in keys))
        for state in result["passage_time"]
    )
    header = ("state", "stationary", "time to target", "its variance", "reward to target")
    return facts, first_rows(header, rows, len(result["passage_time"]))


def _passage(result: Json) -> Details:
    facts = [
        ("passage", f"from {result['source']} to {_names(result['target'])}"),
        ("cycles", f"{result['cycles']:,}"),
    ]
    figures = {"mean time": result["mean"]}
    figures |= {f"P(time > {threshold})": each for threshold, each in result["tail"].items()}
    rows = (
        (name, _estimate(each["simple"]), _estimate(each["overlapping"]), each["recommended"])
        for name, each in figures.items()
    )
    return facts, first_rows(("", "simple", "overlapping", "prefer"), rows, len(figures))


def _sensitivity(result: Json) -> Details:
    facts = [(_gain(result), _estimate(result["gain"]))]
    if result["measure_next"] is not None:
        facts.append(("measure next", result["measure_next"]))
    rows = (
        (name, figure(each["exact"]), _estimate(each["simulated"]), figure(each["share"], 3))
        for name, each in result["gradient"].items()
    )
    header = ("parameter", "derivative", "simulated", "share of variance")
    return facts, first_rows(header, rows, len(result["gradient"]))


def _steady_state(result: Json) -> Details:
    constants = ", ".join(f"{name} {figure(value)}" for name, value in result["constants"].items())
    return [
        (_gain(result), _estimate(result["gain"])),
        ("steps", f"{result['steps']:,} (the rule needs {figure(result['steps_needed'])})"),
        ("rule", f"{result['rule']}: {constants}"),
    ], []


_KINDS: dict[str, Callable[[Json], Details]] = {
    "solve": _solve,
    "chain": _chain,
    "passage": _passage,
    "sensitivity": _sensitivity,
    "steady_state": _steady_state,
}
