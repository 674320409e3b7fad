"""Snapshots of a service's Redis, which every later release must open.

When the format changes, add one with `python -m tests.workers.store.stored NAME`, and keep the old.
"""

import base64
import gzip
import json
import sys
import tempfile
from pathlib import Path

from app import samples
from core import examples
from tests.jobs import ENDLESS
from tests.services import Service, wait_for
from workers.store import jobs, keys

FOLDER = Path(__file__).parent / "snapshots"
EXAMPLES = Path(examples.__file__).parent
_QUESTIONS = (
    {"constraints": {"visits": {"at_most": 0.05}}},
    {"horizon": 3},
    {"criterion": "total", "target": "down"},
    {"criterion": "reach", "target": "gearbox == 6", "avoid": "blades == 6"},
)


def read(path):
    """The commands that fill Redis, the replies that the API gave, and the unfinished job."""
    snapshot = json.loads(gzip.decompress(path.read_bytes()))
    commands = [list(map(base64.b64decode, command)) for command in snapshot["commands"]]
    return commands, snapshot["replies"], snapshot["unfinished"]


def _commands(redis):
    for key in sorted(redis.keys("gainbound:*")):
        kind = redis.type(key)
        if kind == b"string":
            yield [b"SET", key, redis.get(key)]
        elif kind == b"list":
            yield [b"RPUSH", key, *redis.lrange(key, 0, -1)]
        elif kind == b"set":
            yield [b"SADD", key, *redis.smembers(key)]
        elif kind == b"zset" and key != keys.WORKERS.encode():
            for member, score in redis.zrange(key, 0, -1, withscores=True):
                yield [b"ZADD", key, repr(score).encode(), member]


def _by_rule(service):
    """The paths of a rule model, of a job under each criterion, of a simulation and a sweep."""
    model_id = service.upload((EXAMPLES / "turbine.toml").read_bytes())
    paths = [f"/v1/models/{model_id}"]
    for question in _QUESTIONS:
        job_id = service.submit(model_id=model_id, seed=1, **question)
        service.result(job_id)
        paths += [f"/v1/jobs/{job_id}{view}" for view in ("", "/result", "/policy")]
    never = {"new_gearbox": "0", "new_blades": "0"}
    job_id = service.submit(kind="simulate", model_id=model_id, policy=never, horizon=3, seed=1)
    service.result(job_id)
    paths += [f"/v1/jobs/{job_id}", f"/v1/jobs/{job_id}/result"]
    request = {"model_id": model_id, "vary": {"discount": [0.5, 0.9]}}
    sweep = service.http.post("/v1/sweeps", json=request).headers["location"]
    wait_for(lambda: service.get(sweep)["state"] == "finished")
    return [*paths, sweep]


def _write(name, folder):
    with Service(folder) as service:
        model_id = service.upload(samples.MACHINE | {"name": name})
        paths = [f"/v1/models/{model_id}"]
        for sample in samples.JOBS.values():
            job_id = service.submit(**sample["value"] | {"model": None, "model_id": model_id})
            service.result(job_id)
            views = ["", "/result", "/phi"] if "kind" not in sample["value"] else ["", "/result"]
            paths += [f"/v1/jobs/{job_id}{view}" for view in views]
        paths += _by_rule(service)
        replies = {path: service.get(path) for path in paths}
        unfinished = service.submit(**ENDLESS | {"model": ENDLESS["model"] | {"name": name}})
        with service.redis() as redis:
            wait_for(lambda: "checkpoint" in jobs.get(redis, unfinished).blobs)
    with Service(folder, workers=0) as service, service.redis() as redis:
        commands = [[base64.b64encode(word).decode() for word in each] for each in _commands(redis)]
    snapshot = {"commands": commands, "replies": replies, "unfinished": unfinished}
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / f"{name}.json.gz").write_bytes(gzip.compress(json.dumps(snapshot).encode(), mtime=0))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        _write(sys.argv[1], Path(temporary))
