"""Each fault is injected into real processes, in the middle of a job."""

import os
import signal

import psutil
import pytest

from tests.jobs import ENDLESS, SMALL, lasting, reproducible
from tests.services import Program, Service, is_alive, wait_for
from workers.store import blobs, jobs
from workers.store.records import Job


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("re covery")) as running:
        yield running


def under_way(service):
    """A job that has a checkpoint, and seconds of work left."""
    job_id = service.submit(**lasting()[0])
    with service.redis() as redis:
        wait_for(lambda: "checkpoint" in jobs.get(redis, job_id).blobs)
    return job_id


def assert_undisturbed(service, job_id):
    assert reproducible(service.result(job_id)) == lasting()[1]
    progress = [event["data"] for event in service.events(job_id)[:-1]]
    rounds = [event["rounds"] for event in progress]
    policies = [record["policy"] for event in progress for record in event["iterations"]]
    assert rounds == sorted(rounds)
    assert policies == sorted(policies)


def collector_of(service, job_id):
    name = service.wait(job_id, lambda job: job["worker"])["worker"]
    return {each["name"]: each["pid"] for each in service.workers("express", "collector")}[name]


def kill_collector(service, job_id):
    """Kill the job's collector, and wait until the job has counted that."""
    crashes = service.job(job_id)["crashes"]
    os.kill(collector_of(service, job_id), signal.SIGKILL)
    return service.wait(job_id, lambda job: job["crashes"] > crashes)


def test_killed_simulators_and_a_killed_collector_are_replaced(service):
    job_id = under_way(service)
    before = service.workers("simulator")
    for simulator in before:
        os.kill(simulator["pid"], signal.SIGKILL)
    names = {each["name"] for each in before} | {"collector"}
    service.wait(job_id, lambda job: job["progress"]["simulators"].keys() - names)
    kill_collector(service, job_id)
    assert_undisturbed(service, job_id)
    # Samples from before the kills still count, so it went on from its checkpoint.
    assert service.job(job_id)["progress"]["simulators"].keys() & names - {"collector"}
    assert (service.get("/healthz")["collectors"], len(service.workers("simulator"))) == (3, 2)


def test_frozen_workers_are_not_waited_for_and_change_nothing_when_they_wake(service):
    job_id = under_way(service)
    frozen = [collector_of(service, job_id), service.workers("simulator")[0]["pid"]]
    for pid in frozen:
        os.kill(pid, signal.SIGSTOP)
    try:
        service.wait(job_id, lambda job: job["crashes"])
    finally:
        for pid in frozen:
            os.kill(pid, signal.SIGCONT)
    assert_undisturbed(service, job_id)
    wait_for(lambda: not any(map(psutil.pid_exists, frozen)))
    wait_for(lambda: len(service.workers("express", "collector", "simulator")) == 5)


def test_a_killed_redis_is_restarted_and_has_lost_nothing(service):
    job_id, accepted = under_way(service), service.submit(**SMALL)
    with service.redis() as redis:
        os.kill(redis.info("server")["process_id"], signal.SIGKILL)
    wait_for(lambda: "Redis was killed" in service.log.read_text())
    wait_for(lambda: service.http.get("/healthz").is_success)
    assert service.result(accepted)["policy"]["worn"] == "fix"
    assert_undisturbed(service, job_id)
    assert service.job(job_id)["crashes"] == 0


@pytest.mark.parametrize("fault", ["the API", "everything"])
def test_a_job_goes_on_when_the_service_is_back(service, fault):
    job_id, accepted = under_way(service), service.submit(**SMALL)
    descendants = service.descendants()
    if fault == "everything":
        service.kill_all()
    else:
        service.process.kill()
        service.stop()
    wait_for(lambda: not any(map(is_alive, descendants)))
    service.start()
    assert service.result(accepted)["policy"]["worn"] == "fix"
    assert_undisturbed(service, job_id)


def test_a_job_that_keeps_killing_its_worker_fails_with_the_reason(service):
    job_id = service.submit(**ENDLESS)
    for _ in range(jobs.MOST_CRASHES):
        job = kill_collector(service, job_id)
    assert job["state"] == "failed"
    assert "died 5 times" in job["error"]["detail"] and "SIGKILL" in job["error"]["detail"]


def test_a_remote_worker_joins_and_leaves_in_the_middle_of_a_job(service, tmp_path):
    job_id = service.submit(**ENDLESS)
    own = {each["name"] for each in service.workers("simulator")} | {"collector"}
    with Program(tmp_path / "log", "worker", "--workers", 1, redis_url=service.redis_url):
        service.wait(
            job_id, lambda job: job["progress"] and job["progress"]["simulators"].keys() - own
        )
    rounds = service.job(job_id)["progress"]["rounds"]
    job = service.wait(job_id, lambda job: job["progress"]["rounds"] > rounds)
    service.http.delete(f"/v1/jobs/{job_id}")
    assert job["crashes"] == 0


@pytest.mark.parametrize("checkpoint", [{"release": "0.0.1", "run": {}}, {}])
def test_a_checkpoint_that_cannot_be_used_restarts_the_job_from_its_seed(service, checkpoint):
    first = service.submit(**SMALL)
    with service.redis() as redis, blobs.staging(redis) as stage:
        job = jobs.get(redis, first)
        packets = {"options": job.options, "checkpoint": checkpoint}
        staged = {name: stage(packet) for name, packet in packets.items()}
        second = Job(id=f"{first}x", kind="solve", model_id=job.model_id, options={}, blobs=staged)
        jobs.create(redis, second, most_queued=10)
    assert reproducible(service.result(second.id)) == reproducible(service.result(first))
    assert f"job {second.id} restarts from its seed" in service.log.read_text()
