"""Read a program and run a job on it, in this process."""

import json

import orjson

from core.engine.local import run_locally
from core.formats import Limits, ReadOptions, Source, read_model
from core.kinds import document, new_run, outline_of, parse_options, resolve
from workers.store.records import encode


def read(model, listed=True, effort=float("inf"), limits=None, **options):
    text = model if isinstance(model, str) else json.dumps(model)
    limits = Limits(**(limits or {}), **({} if listed else {"max_listed_transitions": 0}))
    return read_model(
        [Source("model", text.encode())], ReadOptions(**options), limits, effort
    ).model


def started(model, checkpoint=None, **options):
    options = resolve(parse_options({"kind": "solve", "seed": 1} | options), model.outline)
    return new_run(model, options, checkpoint)


def finished(run, model):
    run_locally(run)
    stored = run.result()
    return orjson.loads(encode(document(outline_of(stored, lambda: model.outline), stored)))


def result(model, **options):
    return finished(started(model, **options), model)


def holds(bounds, truth, width=1e-3):
    return bounds["lower"] <= truth <= bounds["upper"] <= bounds["lower"] + width


def overlap(a, b, slack=0.0):
    return a == b or (a["lower"] <= b["upper"] + slack and b["lower"] <= a["upper"] + slack)
