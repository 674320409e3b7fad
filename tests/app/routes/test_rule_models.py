import io

import numpy as np

from tests.core.language.running import holds, read, result
from tests.core.language.test_prism import WALK
from tests.core.language.test_rule_models import DESK, REPAIR
from tests.jobs import reproducible

LONG = {"state": {"x": [0, 10**12]}, "next": {"x": "x + 1"}, "random": {"d": "uniform(0, 9999)"}}
LONG["reward"] = "d * x"


def test_an_upload_gives_the_variables_and_the_constants_in_force(service):
    model = service.get(f"/v1/models/{service.upload(WALK.encode(), constants='N=6')}")
    assert (model["format"], model["states"]) == ("prism-language", 7)
    assert model["variables"]["state"] == [{"name": "x", "least": 0, "most": 6, "values": None}]
    assert model["constants"] == {"N": 6, "p": 0.5}
    job_id = service.submit(model_id=model["id"], property='Pmax=? [ F "rich" ]')
    assert holds(service.result(job_id)["value"], 1 / 6)
    assert service.get(f"/v1/jobs/{job_id}/policy", state="2")["items"][0]["action"] == "bet"


def test_an_inline_model_gives_the_result_of_the_command_line(service):
    job_id = service.submit(model=REPAIR, seed=1)
    found = service.result(job_id)
    assert reproducible(found) == reproducible(result(read(REPAIR)))
    arrays = np.load(io.BytesIO(service.http.get(f"/v1/jobs/{job_id}/result.npz").content))
    columns = [arrays[k].tolist() for k in ("state.age", "state.mode", "action.do", "action.crew")]
    assert {f"{a},{b}": f"{c},{d}" for a, b, c, d in zip(*columns, strict=True)} == found["policy"]
    assert arrays["bias"].tolist() == list(found["bias"].values())


def test_a_fault_comes_with_its_state_and_action(service):
    model = DESK | {"reward": "1 / (queue - speed)"}
    [fault] = service.http.post("/v1/jobs", json={"model": model}).json()["faults"]
    assert (fault["path"], fault["state"][0], fault["action"]) == (
        "reward",
        fault["action"],
        fault["action"],
    )


def test_a_job_explores_what_the_upload_could_not_and_can_be_stopped(service):
    model = service.get(f"/v1/models/{service.upload(LONG)}")
    assert (model["states"], model["structure"]) == (None, None)
    refused = service.http.post(
        "/v1/jobs", json={"model_id": model["id"], "criterion": "reach", "target": "y > 1"}
    )
    assert refused.status_code == 422
    job_id = service.submit(model_id=model["id"])
    service.wait(job_id, lambda job: job["progress"] and job["progress"]["states_found"] > 1)
    service.http.post(f"/v1/jobs/{job_id}/stop")
    found = service.result(job_id)
    assert (found["outcome"], found["gain"], found["policy"]) == (
        "stopped",
        {"lower": None, "upper": None},
        None,
    )
    assert service.http.get(f"/v1/jobs/{job_id}/policy").status_code == 409
