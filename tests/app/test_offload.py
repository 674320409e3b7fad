"""An operation that takes too long or too much memory ends, and harms no other request."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import psutil

from tests.jobs import SMALL
from tests.services import wait_for

SLOW = json.dumps({
    "state": {"x": [0, 9999], "y": [0, 9999]},
    "random": {"d": "uniform(0, 40)"},
    "next": {"x": "(x * 7 + d + y) % 10000", "y": "(y * 3 + x) % 10000"},
})  # fmt: skip
"""An upload explores this for some seconds."""


def busy_readers(service):
    def is_busy(process):
        with suppress(psutil.NoSuchProcess):
            return "offload" in " ".join(process.cmdline()) and process.status() == "running"
        return False

    return sum(map(is_busy, service.descendants()))


def test_slow_uploads_meet_their_deadline_and_block_no_job(start_service):
    service = start_service(workers=1, request_seconds=0.5)
    service.result(service.submit(**SMALL))
    with ThreadPoolExecutor(6) as pool:
        replies = [pool.submit(service.http.post, "/v1/models", content=SLOW) for _ in range(6)]
        assert service.http.get("/v1/jobs").status_code == 200
        for reply in (each.result() for each in replies):
            assert (reply.status_code, "REQUEST_SECONDS" in reply.text) == (413, True)
    assert service.result(service.submit(**SMALL))["outcome"] == "optimal"


def test_an_upload_ends_when_its_client_leaves(service):
    before = service.get("/v1/models")["total"]
    with suppress(httpx.ReadTimeout):
        service.http.post("/v1/models", content=SLOW, timeout=0.3)
    wait_for(lambda: not busy_readers(service))
    assert service.get("/v1/models")["total"] == before


def test_an_upload_cannot_take_more_than_its_memory(start_service):
    service = start_service(workers=0, request_memory_bytes=30 << 20)
    reply = service.http.post("/v1/models", content=SLOW.replace("9999]", "99999]"))
    assert (reply.status_code, "memory" in reply.text) == (413, True), reply.text
    service.upload(SMALL["model"])
