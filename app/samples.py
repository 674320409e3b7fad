"""The requests that /docs offers to run."""

from core.numerics.arrays import Json

MACHINE: Json = {
    "name": "machine",
    "transitions": [
        {"state": "good", "action": "run", "next": "good", "probability": 0.9},
        {"state": "good", "action": "run", "next": "worn", "probability": 0.1},
        {"state": "worn", "action": "run", "next": "worn", "probability": 1},
        {"state": "worn", "action": "fix", "next": "good", "probability": 0.8},
        {"state": "worn", "action": "fix", "next": "worn", "probability": 0.2},
    ],
    "rewards": [
        {"state": "good", "action": "run", "reward": 10},
        {"state": "worn", "action": "run", "reward": 4},
        {"state": "worn", "action": "fix", "reward": -8},
    ],
}
_WEAR = {
    "name": "wear",
    "variance": 0.0004,
    "transitions": [
        {"state": "good", "next": "worn", "derivative": 1},
        {"state": "good", "next": "good", "derivative": -1},
    ],
}


def _analysis(summary: str, kind: str, **options: object) -> Json:
    request = {"kind": kind, "policy": {"worn": "fix"}, **options, "model": MACHINE}
    return {"summary": summary, "value": request}


JOBS = {
    "solve": {"summary": "Find the best policy", "value": {"epsilon": 1e-6, "model": MACHINE}},
    "chain": _analysis("Bound a policy's gain and passage times", "chain", target="worn"),
    "passage": _analysis("How long until it is worn?", "passage", target="worn", thresholds=[20]),
    "sensitivity": _analysis("What if it wears faster?", "sensitivity", parameters=[_WEAR]),
    "steady_state": _analysis("Estimate the gain from one path", "steady_state", epsilon=0.1),
}
