"""A model that is too large to list, solved by the workers together."""

import io
import signal

import numpy as np
import psutil
import pytest

from tests.core.language.running import read, result
from tests.core.language.test_rule_models import stock
from tests.jobs import reproducible
from tests.services import wait_for

LARGE = stock(top=60, lead=6)
OPTIONS = {"seed": 1, "epsilon": 2.0}


@pytest.fixture(scope="module")
def solved(service):
    job_id = service.submit(model_id=service.upload(LARGE), **OPTIONS)
    return job_id, service.result(job_id)


def test_the_workers_give_the_result_of_one_process(solved):
    found = solved[1]
    assert (found["outcome"], found["policy"], found["bias"]) == ("epsilon_optimal", None, None)
    assert found["work"]["simulators"] == 2
    assert reproducible(found) == reproducible(result(read(LARGE), **OPTIONS))


def test_the_arrays_the_pages_and_the_look_up_agree(service, solved):
    path = f"/v1/jobs/{solved[0]}"
    arrays = np.load(io.BytesIO(service.http.get(f"{path}/result.npz").content))
    names = ["held", *(f"due{k}" for k in range(6))]
    states = np.array([arrays[f"state.{name}"] for name in names]).T
    page = service.get(f"{path}/policy", offset=2_000_001, limit=3)
    assert page["total"] == len(states) == len(arrays["bias"])
    for number, row in enumerate(page["items"], 2_000_001):
        assert row["state"] == ",".join(map(str, states[number]))
        assert (row["action"], row["bias"]) == (
            str(arrays["action.order"][number]),
            arrays["bias"][number],
        )
        assert service.get(f"{path}/policy", state=row["state"])["items"] == [row]
    assert service.get(f"{path}/policy", search="held == 60")["total"] == 1
    assert service.http.get(f"{path}/policy", params={"state": "60,5,5,5,5,5,5"}).status_code == 422
    assert service.http.get(f"{path}/policy.csv").status_code == 409


def test_a_killed_simulator_costs_only_its_shards(start_service):
    service, model = start_service(max_listed_transitions=0), stock(top=36, lead=5)
    job_id = service.submit(model=model, seed=1, epsilon=1e-8)
    job = service.wait(job_id, lambda job: job["progress"] and job["progress"]["rounds"] >= 2)
    victim = wait_for(lambda: [each for each in service.workers("simulator") if each["busy"]])[0]
    [process] = [each for each in service.descendants() if each.pid == victim["pid"]]
    for each in [*psutil.Process(process.pid).children(), process]:
        each.send_signal(signal.SIGKILL)
    assert not job["finished"]
    alone = result(read(model, listed=False), seed=1, epsilon=1e-8, simulators=1)
    assert reproducible(service.result(job_id)) == reproducible(alone)
