from benchmarks import load
from tests.jobs import ENDLESS, SMALL


def test_a_small_job_passes_long_ones_which_all_get_turns(service):
    long_jobs = [service.submit(**ENDLESS) for _ in range(6)]
    try:
        for job_id in long_jobs:
            service.wait(job_id, lambda job: job["progress"] and job["progress"]["simulators"])
        assert service.result(service.submit(**SMALL))["outcome"] in ("optimal", "epsilon_optimal")
        assert not any(service.job(job_id)["finished"] for job_id in long_jobs)
    finally:
        for job_id in long_jobs:
            service.http.post(f"/v1/jobs/{job_id}/stop")
    assert {service.result(job_id)["outcome"] for job_id in long_jobs} == {"stopped"}


def test_two_hundred_jobs_from_twenty_clients_all_finish_correctly(service):
    assert len(load.many_jobs(service.http, jobs=200, clients=20)) == 200
