"""A real Redis that fails over, refuses writes, fills up and loses data."""

from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import psutil
import pytest
from redis import RedisError

from benchmarks import families
from tests.jobs import ENDLESS, MACHINE_GAIN, SMALL, lasting, npz, reproducible
from tests.services import Service, wait_for
from tests.workers.servers import Endpoint, free_port, needs_redis_server, redis_server
from workers.store import jobs, keys, models
from workers.store.connection import connect

pytestmark = needs_redis_server


def answers(redis):
    try:
        return redis.ping()
    except RedisError:
        return False


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A service on the first of two servers."""
    folder, servers = tmp_path_factory.mktemp("faults"), []
    with ExitStack() as stack:
        for name in "ab":
            settings = 'save ""', "repl-diskless-sync-delay 0"
            stack.enter_context(redis_server(folder / name, port := free_port(), *settings))
            redis = stack.enter_context(connect(f"redis://127.0.0.1:{port}"))
            wait_for(lambda redis=redis: answers(redis))
            servers.append((redis, port))
        endpoint = stack.enter_context(closing(Endpoint(servers[0][1])))
        url = f"redis://127.0.0.1:{endpoint.port}"
        service = stack.enter_context(Service(folder, workers=1, redis_url=url))
        yield SimpleNamespace(service=service, servers=servers, endpoint=endpoint)


@pytest.fixture
def service(site):
    return site.service


@pytest.fixture
def redis(site):
    return site.servers[0][0]


@contextmanager
def configured(redis, name, value):
    before = redis.config_get(name)[name]
    redis.config_set(name, value)
    try:
        yield
    finally:
        redis.config_set(name, before)


def solves(service):
    gain = service.result(service.submit(**SMALL))["gain"]
    return gain["lower"] <= MACHINE_GAIN <= gain["upper"]


def test_a_job_outlasts_refused_writes_a_failover_and_a_full_server(site, service):
    (old, old_port), (new, new_port) = site.servers
    new.replicaof("127.0.0.1", old_port)
    wait_for(lambda: new.info("replication")["master_link_status"] == "up")
    request, undisturbed = lasting()
    job_id = service.submit(**request)
    name = service.wait(job_id, lambda job: job["has_result"])["worker"]
    [pid] = [each["pid"] for each in service.get("/v1/status")["workers"] if each["name"] == name]

    with configured(old, "min-replicas-to-write", 2):
        reply = service.http.post("/v1/jobs", json=SMALL)
        assert reply.status_code == 503 and "NOREPLICAS" in reply.json()["detail"]
        wait_for(lambda: not psutil.pid_exists(pid))
    service.wait(job_id, lambda job: jobs.get(old, job_id).turn > 1)

    new.replicaof("NO", "ONE")
    old.replicaof("127.0.0.1", new_port)
    site.servers.reverse()
    assert "READONLY" in service.http.get("/healthz").json()["detail"]
    turn = jobs.get(new, job_id).turn
    site.endpoint.target = new_port
    wait_for(lambda: jobs.get(new, job_id).turn > turn)

    with configured(new, "maxmemory", 1):
        spent = request["max_transitions"] * 0.99
        job = service.wait(job_id, lambda job: job["progress"]["transitions"] > spent)
        assert job["state"] == "running"
    assert reproducible(service.result(job_id)) == undisturbed
    assert service.job(job_id)["crashes"] == 0
    assert solves(service)


def test_a_full_server_gives_507_keeps_no_chunk_and_lets_users_delete(service, redis):
    before = set(redis.keys(keys.blob("*")))
    model_id = service.upload(SMALL["model"] | {"name": "to delete"})
    ended, running = service.submit(model_id=model_id), service.submit(**ENDLESS)
    service.result(ended)
    service.wait(running, lambda job: job["has_result"])
    with configured(redis, "maxmemory", 1):
        reply = service.http.post("/v1/jobs", json=SMALL)
        assert reply.status_code == 507 and "Delete jobs or models" in reply.json()["detail"]
        assert "full" in service.get("/healthz")["warnings"][0]
        for path in f"models/{model_id}", f"jobs/{ended}", f"jobs/{running}":
            assert service.http.delete(f"/v1/{path}").status_code == 204
            assert service.http.get(f"/v1/{path}").status_code == 404
    wait_for(lambda: set(redis.keys(keys.blob("*"))) == before)

    with configured(redis, "maxmemory", redis.info("memory")["used_memory"] + (3 << 20)):
        pushes = redis.info("commandstats")["cmdstat_rpush"]["calls"]
        reply = service.http.post("/v1/models", content=npz(families.tandem, 60_000))
        assert reply.status_code == 507
        assert redis.info("commandstats")["cmdstat_rpush"]["calls"] > pushes + 1
        assert set(redis.keys(keys.blob("*"))) == before
        assert solves(service)


def test_an_evicting_policy_is_reported(service, redis):
    with configured(redis, "maxmemory-policy", "volatile-lru"):
        for path in "/healthz", "/v1/status":
            assert "volatile-lru" in service.get(path)["warnings"][0]
        wait_for(lambda: "volatile-lru" in service.log.read_text())
    assert service.get("/v1/status")["warnings"] == []


def test_a_lost_chunk_is_named_and_a_new_upload_mends_it(service, redis):
    content = npz(families.tandem, 10_000)
    model_id = service.upload(content)
    key = keys.blob(models.get(redis, model_id).blobs["model"])
    redis.lpop(key)
    error = service.wait(service.submit(model_id=model_id))["error"]["detail"]
    assert key in error and "evicted" in error

    assert service.upload(content) == model_id
    job_id = service.submit(model_id=model_id, max_transitions=1)
    assert service.result(job_id)["outcome"] == "limit_reached"
    redis.delete(keys.blob(jobs.get(redis, job_id).blobs["result"]))
    reply = service.http.get(f"/v1/jobs/{job_id}/result")
    assert reply.status_code == 410 and "evicted" in reply.json()["detail"]
    assert service.http.delete(f"/v1/jobs/{job_id}").status_code == 204
