import pytest

from tests.workers.store import stored


def holds(reply, earlier):
    """Whether a reply says all that an earlier release's did. It may say more."""
    if isinstance(earlier, dict):
        return all(key in reply and holds(reply[key], value) for key, value in earlier.items())
    if isinstance(earlier, list):
        return len(reply) == len(earlier) and all(map(holds, reply, earlier))
    return reply == earlier


@pytest.mark.parametrize("name", ["format-1", "format-2", "format-3"])
def test_what_an_earlier_release_stored_opens_and_its_unfinished_job_goes_on(service, name):
    commands, replies, unfinished = stored.read(stored.FOLDER / f"{name}.json.gz")
    with service.redis() as redis, redis.pipeline() as pipeline:
        for command in commands:
            pipeline.execute_command(*command)
        pipeline.execute()
    for path, earlier in replies.items():
        assert holds(service.get(path), earlier), path

    # The snapshot holds none of RQ's keys, so this job has also lost its place in the queue.
    rounds = service.job(unfinished)["progress"]["rounds"]
    service.wait(unfinished, lambda job: job["progress"]["rounds"] > rounds or job["finished"])
    service.http.post(f"/v1/jobs/{unfinished}/stop")
    assert service.result(unfinished)["outcome"] == "stopped"
    assert service.events(unfinished)[0]["data"]["rounds"] <= 1
