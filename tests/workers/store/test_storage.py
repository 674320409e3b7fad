import numpy as np
import pytest

from benchmarks import families
from core.errors import GainboundError
from tests.jobs import ENDLESS, SMALL, npz
from tests.services import wait_for
from workers.execution import streams
from workers.store import blobs, jobs, keys
from workers.store.errors import TurnLostError
from workers.store.records import FORMAT_VERSION, Job, encode

LASTING_KEYS = {keys.WORKERS.encode(), keys.COUNTERS.encode()}


def leftovers(redis):
    return {*redis.keys("gainbound:*"), *redis.keys("rq:job:*")} - LASTING_KEYS


def test_samples_are_trimmed_and_unlogged_and_deleting_frees_everything(start_service):
    service = start_service()
    with service.redis() as redis:
        model_id = service.upload(npz(families.tandem, 10_000))
        solved = service.submit(model_id=model_id, fallback=False, seed=1)
        assert service.result(solved)["work"]["simulators"] == 2
        logged = b"".join(path.read_bytes() for path in service.data_dir.rglob("*.aof"))
        assert solved.encode() in logged and b"\r\nxadd\r\n" not in logged.lower()

        running = service.submit(**ENDLESS)
        service.wait(running, lambda job: job["has_result"] and job["progress"]["rounds"] > 10)
        lengths = [redis.xlen(key) for key in redis.scan_iter("gainbound:*", _type="stream")]
        assert len(lengths) == 2 and max(lengths) <= 6

        for path in f"models/{model_id}", f"jobs/{solved}", f"jobs/{running}":
            assert service.http.delete(f"/v1/{path}").status_code == 204
        wait_for(lambda: not leftovers(redis))
    assert list(service.data_dir.glob("*spool/*")) == []


def test_what_is_past_its_retention_is_deleted_and_what_runs_is_not(start_service):
    service = start_service(workers=1, retention_days=1 / 86_400)
    running = service.submit(**ENDLESS)
    paths = [f"/v1/jobs/{service.submit(**SMALL)}"]
    paths.append(f"/v1/models/{service.upload(SMALL['model'] | {'name': 'unused'})}")
    wait_for(lambda: all(service.http.get(path).status_code == 404 for path in paths))
    assert service.get("/v1/models")["total"] == 1
    assert not service.job(running)["finished"]


def test_a_key_makes_one_job_though_its_twin_has_left_the_queue_meanwhile(service, monkeypatch):
    model_id = service.upload(SMALL["model"] | {"name": "twins"})
    first, second = (
        Job(id=name, kind="solve", model_id=model_id, options={}, idempotency="k", fingerprint="f")
        for name in ("first", "second")
    )

    def overtake(*_):
        monkeypatch.undo()
        jobs.create(redis, first, 100)
        wait_for(lambda: jobs.get(redis, first.id).state != "queued")

    with service.redis() as redis:
        monkeypatch.setattr(jobs, "require_room", overtake)
        assert jobs.create(redis, second, 100).id == first.id
        assert jobs.find(redis, second.id) is None
        jobs.delete(redis, first.id)


@pytest.mark.parametrize("size", [0, blobs.CHUNK_BYTES - 128, 3 * blobs.CHUNK_BYTES + 1])
def test_a_blob_comes_back_whole_at_any_size(service, size):
    array = np.random.default_rng(1).integers(256, size=size, dtype=np.uint8)
    with service.redis() as redis:
        with blobs.staging(redis) as stage:
            blob_id = stage({"array": array})
            assert np.array_equal(blobs.load(redis, blob_id)["array"], array)
            assert redis.ttl(keys.blob(blob_id)) > 0
        assert not redis.exists(keys.blob(blob_id))


def test_a_stream_skips_a_packet_whose_start_is_gone_and_is_never_revived(service):
    large = np.arange(blobs.CHUNK_BYTES // 3)
    with service.redis() as redis:
        pipeline = redis.pipeline(False)
        streams.create(pipeline, "test")
        first, *_ = streams.send(pipeline, "test", "old", {"array": large})
        streams.send(pipeline, "test", "new", {"array": large + 1})
        redis.xdel("test", first)
        [(sender, packet)] = streams.Inbox(redis, "test").read()
        assert sender == "new" and np.array_equal(packet["array"], large + 1)
        redis.delete("test")
        with pytest.raises(TurnLostError):
            streams.send(pipeline, "test", "late", {})
        assert not redis.exists("test")


def test_a_record_of_a_later_release_is_refused_by_name():
    with pytest.raises(GainboundError, match=f"format version {FORMAT_VERSION + 1}"):
        Job.decode(encode({"id": "a", "version": FORMAT_VERSION + 1}))
