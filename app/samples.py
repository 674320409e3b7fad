"""The requests that /docs offers to run."""

from core.kinds import DEFAULT_KIND, KINDS
from core.kinds.definition import Kind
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


def _example(kind: Kind) -> Json:
    policy = {"policy": {"worn": "fix"}} if kind.is_analysis else {}
    named = {} if kind.name == DEFAULT_KIND else {"kind": kind.name}
    request = named | policy | kind.example | {"model": MACHINE}
    return {"summary": kind.options.__doc__, "value": request}


JOBS = {name: _example(kind) for name, kind in KINDS.items()}
SWEEP = {"vary": {"discount": "0.5:0.9:0.2"}, "model": MACHINE}
