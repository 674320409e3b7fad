"""The service on the machine's own redis-server."""

from tests.jobs import SMALL, in_process, lasting, reproducible
from tests.services import Program, wait_for
from tests.workers.servers import free_port, needs_redis_server, redis_server

PASSWORD = "/hidden-3b9d"
SETTINGS = f"requirepass {PASSWORD}", "appendonly yes"

pytestmark = needs_redis_server


def test_jobs_survive_a_restart_of_redis_and_of_the_api(start_service, tmp_path):
    port = free_port()
    url = f"redis://:{PASSWORD}@127.0.0.1:{port}/0"
    request, undisturbed = lasting()
    with redis_server(tmp_path, port, *SETTINGS):
        service = start_service(workers=0, redis_url=url)
        worker = Program(tmp_path / "worker.log", "worker", redis_url=url)
        result = service.result(service.submit(**SMALL))
        assert reproducible(result) == reproducible(in_process(**SMALL))
        job_id = service.submit(**request)
        service.wait(job_id, lambda job: job["has_result"])

    with worker:
        for reply in service.http.get("/healthz"), service.http.post("/v1/jobs", json=SMALL):
            assert (reply.status_code, reply.headers["retry-after"]) == (503, "2")
        assert "gainbound_redis_up 0" in service.http.get("/metrics").text
        with redis_server(tmp_path, port, *SETTINGS):
            service.kill_all()
            service.start()
            wait_for(lambda: service.http.get("/healthz").is_success)
            assert reproducible(service.result(job_id)) == undisturbed
        command_lines = worker.command_lines()
    assert "workers.supervision.pool" in command_lines
    shown = [service.log.read_text(), worker.log.read_text(), worker.ready_line, command_lines]
    assert PASSWORD not in " ".join(shown)
