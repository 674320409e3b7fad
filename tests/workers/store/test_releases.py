"""Workers of another release, with the same version number."""

import shutil
from dataclasses import replace
from pathlib import Path

from tests.jobs import ENDLESS, SMALL, reproducible
from tests.services import Program
from workers.store import jobs, keys, leases
from workers.store.records import encode

ROOT = Path(__file__).parents[3]


def test_a_worker_of_another_release_is_reported_and_joins_no_job(service, tmp_path, monkeypatch):
    # Only `workers` differs, so the compiled kernels serve both.
    shutil.copytree(ROOT / "workers", tmp_path / "workers")
    with (tmp_path / "workers/execution/simulator.py").open("a") as source:
        source.write("# Changed.\n")
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}:{ROOT}")
    with service.redis() as redis:
        own = leases.live(redis)
    with Program(tmp_path / "log", "worker", redis_url=service.redis_url):
        health = service.get("/healthz")
        assert health["simulators"] == 2 and "another release" in health["warnings"][0]
        job_ids = [service.submit(**ENDLESS) for _ in range(4)]  # More than it has collectors.
        for job_id in job_ids:
            job = service.wait(job_id, lambda job: job["has_result"] and job["worker"])
            service.http.delete(f"/v1/jobs/{job_id}")
            assert {job["worker"], *job["progress"]["simulators"]} <= {*own, "collector"}


def test_a_job_that_an_earlier_release_queued_is_taken_over(service):
    expected = service.result(job_id := service.submit(**SMALL))
    old_queue = "rq:queue:gainbound-express"
    with service.redis() as redis, redis.pipeline() as pipeline:
        ended = jobs.get(redis, job_id)
        job = replace(ended, state="queued", outcome=None, finished=None, rq_job_id="t", release="")
        pipeline.set(keys.job(job_id), encode(job))
        pipeline.zrem(keys.jobs_in("finished"), job_id)
        pipeline.zadd(keys.jobs_in("queued"), {job_id: job.created})
        pipeline.rpush(old_queue, job.rq_job_id)
        pipeline.execute()
        assert reproducible(service.result(job_id)) == reproducible(expected)
        assert not redis.exists(old_queue)
