"""Requests for the service's tests, and their results in this process to compare with."""

import io
import time
from fractions import Fraction
from functools import cache
from itertools import accumulate

import numpy as np
import orjson

from app.samples import MACHINE
from benchmarks.load import endless_request
from core.engine.local import run_locally
from core.formats import Source, model_from_document, read_model
from core.kinds import KINDS, new_run, parse_options
from core.numerics.compiling import load_kernels
from workers.store.records import encode

MACHINE_GAIN = 8.0
"""Fixing at once, it is good 8/9 of the time: 10 * 8/9 - 8 * 1/9."""

SMALL = {"model": MACHINE, "seed": 1}
ENDLESS = endless_request() | {"seed": 1}


def npz(family, states):
    buffer = io.BytesIO()
    np.savez(buffer, **family(states))
    return buffer.getvalue()


def in_process(model, **options):
    """The public result for a model's document or file."""
    read = (
        model_from_document(model) if isinstance(model, dict) else read_model([Source("", model)])
    )
    options = parse_options({"kind": "solve"} | options).resolved(read.model.outline)
    kind = KINDS[options.kind].load()
    load_kernels()
    run = new_run(read.model, options)
    run_locally(run)
    return orjson.loads(encode(kind.document(read.model.outline, run.result())))


def reproducible(result):
    """A result without the two figures that depend on the machine and its workers."""
    work = {key: n for key, n in result["work"].items() if key not in ("seconds", "simulators")}
    return result | {"work": work}


@cache
def lasting():
    """A request that takes this machine four seconds of CPU time, and its undisturbed result."""
    in_process(**ENDLESS, max_transitions=1)
    began, steps = time.process_time(), 10_000_000
    in_process(**ENDLESS, max_transitions=steps, simulators=1)
    request = ENDLESS | {"max_transitions": int(4 * steps / (time.process_time() - began))}
    return request, reproducible(in_process(**request))


GATE = {
    "name": "gate",
    "constants": {"room": 6, "fee": 0},
    "state": {"queue": [0, "room"]},
    "action": {"open": [0, 1], "pace": {"values": ["slow", "fast"]}},
    "allowed": "queue + open <= room",
    "reward": "-queue",
    "events": {
        "arrival": {"rate": "3 * open", "next": {"queue": "queue + 1"}, "reward": "fee"},
        "service": {
            "rate": "(queue > 0) * (2 if pace == 'slow' else 4)",
            "next": {"queue": "queue - 1"},
        },
    },
}
"""A queue by rule, in continuous time."""


def gate_shares(service_rates):
    """Its share of time at each length, if it admits up to as many as there are rates."""
    weights = list(accumulate(service_rates, lambda w, rate: w * 3 / rate, initial=Fraction(1)))
    return [weight / sum(weights) for weight in weights]
