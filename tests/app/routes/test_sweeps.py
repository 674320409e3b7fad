import csv
import json

import pytest

from app.samples import MACHINE
from tests.core.simulation.known import SEASONS
from tests.services import wait_for
from workers.store import keys
from workers.store.records import FORMAT_VERSION

WORN = MACHINE | {
    "initial": "worn",
    "measures": {"=runs": [{"state": "worn", "action": "run", "reward": 1}]},
}


def post(service, headers=None, **request):
    return service.http.post("/v1/sweeps", json=request, headers=headers)


def finished(service, reply):
    assert reply.status_code == 202, reply.text
    path = reply.headers["location"]
    return wait_for(lambda: (sweep := service.get(path))["state"] == "finished" and sweep)


def test_a_bad_combination_fails_only_its_own_row(service):
    request = {"model": WORN, "policy": {"worn": "run"}, "vary": {"discount": [0.5, 1, 2, 0.75]}}
    sweep = finished(service, post(service, **request))
    assert (sweep["kind"], sweep["total"], sweep["failed"]) == ("evaluate", 4, 2)
    half, one, two, more = sweep["rows"]
    for row, steps in (half, 2), (more, 4):
        assert row["outcome"] == "completed" and "gain" not in row
        assert row["value"]["lower"] <= 4 * steps <= row["value"]["upper"]
        assert row["measures"]["=runs"]["lower"] <= steps <= row["measures"]["=runs"]["upper"]
    assert one["outcome"] == "failed" and "discounts nothing" in one["error"]
    assert two["error"].startswith("discount: ") and two["error"].endswith("not 2.")
    assert service.job(half["job_id"])["sweep"] == sweep["id"]
    assert sweep["id"] in [each["id"] for each in service.get("/v1/sweeps")["items"]]

    text = service.http.get(f"/v1/sweeps/{sweep['id']}/table.csv").text
    table = list(csv.DictReader(text.splitlines()))
    assert [row["discount"] for row in table] == ["0.5", "1", "2", "0.75"]
    assert float(table[0]["value_lower"]) == half["value"]["lower"]
    assert (table[1]["'=runs_upper"], table[1]["error"]) == ("", one["error"])


def test_deleting_frees_the_jobs_and_the_model(service):
    model = MACHINE | {"name": "only swept"}
    sweep = finished(service, post(service, model=model, vary={"horizon": "1:2"}))
    assert json.loads(service.redis().get(keys.sweep(sweep["id"])))["version"] == FORMAT_VERSION
    first, second = (service.job(row["job_id"]) for row in sweep["rows"])
    service.http.delete(f"/v1/jobs/{first['id']}")
    assert "deleted" in service.get(f"/v1/sweeps/{sweep['id']}")["rows"][0]["error"]
    assert service.http.delete(f"/v1/sweeps/{sweep['id']}").status_code == 204
    for path in (f"sweeps/{sweep['id']}", f"jobs/{second['id']}", f"models/{second['model_id']}"):
        assert service.http.get(f"/v1/{path}").status_code == 404


def test_a_repeated_request_gives_the_same_sweep(service):
    key = {"Idempotency-Key": "swept twice"}
    first, again = (post(service, key, model=MACHINE, vary={"horizon": [1]}) for _ in range(2))
    assert finished(service, first) == finished(service, again)
    assert post(service, key, model=MACHINE, vary={"horizon": [2]}).status_code == 422


@pytest.mark.parametrize(
    ("request_", "status", "words"),
    [
        ({}, 422, "vary: this field is required"),
        ({"vary": {"discont": [0.5]}}, 422, "Did you mean 'discount'"),
        ({"vary": {"discount": []}}, 422, "vary.discount"),
        ({"vary": {"discount": [0.5]}, "kind": "chain"}, 422, "'chain' is not a known sweep kind"),
        ({"vary": {"discount": [0.5, 0.6]}, "measures": ["power"]}, 422, "no measure 'power'"),
        ({"vary": {"horizon": "1:501"}}, 413, "501 rows"),
    ],
)
def test_refusals(service, request_, status, words):
    reply = post(service, model=MACHINE, **request_)
    assert (reply.status_code, words in reply.json()["detail"]) == (status, True), reply.text


def test_rows_run_side_by_side_and_stop_together(service):
    reply = post(
        service, model=SEASONS, kind="simulate", accuracy=1e-9, vary={"horizon": [7, 8, 9]}
    )
    path = reply.headers["location"]
    wait_for(lambda: [row["state"] for row in service.get(path)["rows"]].count("running") > 1)
    service.http.post(f"{path}/stop")
    assert {row["outcome"] for row in finished(service, reply)["rows"]} == {"stopped"}
