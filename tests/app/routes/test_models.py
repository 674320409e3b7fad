import gzip
import json

import pytest

from app.samples import MACHINE
from core.examples import ALL_EXAMPLES
from tests.jobs import ENDLESS, MACHINE_GAIN

FORM_TYPE = "multipart/form-data; boundary=b"
PART = '--b\r\nContent-Disposition: form-data; name="f"; filename="m.csv"\r\n\r\n'
CUT_FORM = f"{PART}state,next,probability\na,a,1\n\r\n{PART}state,reward\na,1"


def named(name):
    return MACHINE | {"name": name}


def test_an_upload_reports_sizes_and_structure(service):
    reply = service.http.post("/v1/models?filename=m.json", content=json.dumps(named("sizes")))
    model = reply.json()
    assert reply.status_code == 201
    assert (model["states"], model["pairs"], model["transitions"]) == (2, 3, 5)
    assert model["structure"]["class"] == "communicating"
    assert service.get(reply.headers["location"]) == model
    assert service.get("/v1/models")["items"][0] == model


def test_the_id_depends_on_the_content_alone(service):
    text = json.dumps(named("same")).encode()
    assert service.upload(text) == service.upload(gzip.compress(text), filename="same.json.gz")
    assert service.upload(text) != service.upload(text, objective="min")


@pytest.mark.parametrize("content_type", ["application/x-www-form-urlencoded", "text/plain"])
def test_the_content_types_that_curl_sends_are_accepted(service, content_type):
    headers = {"Content-Type": content_type}
    for path, body in ("/v1/models", MACHINE), ("/v1/jobs", {"model": MACHINE}):
        assert service.http.post(path, content=json.dumps(body), headers=headers).is_success


def test_a_form_carries_several_files(service):
    files = [
        ("files", ("../transitions.csv", "state,action,next,probability\na,go,b,1\nb,go,a,1\n")),
        ("files", ("rewards.csv", "state,action,reward\na,go,1\nb,go,4\n")),
    ]
    model = service.http.post("/v1/models", files=files).raise_for_status().json()
    gain = service.result(service.submit(model_id=model["id"]))["gain"]
    assert gain["lower"] <= 2.5 <= gain["upper"]


@pytest.mark.parametrize(
    ("request_parts", "words"),
    [
        ({"files": {"f": ("m.json", "{}")}, "data": {"objective": "min"}}, "'objective'"),
        ({"content": b"x", "headers": {"Content-Type": "multipart/form-data"}}, "multipart"),
        ({"content": CUT_FORM, "headers": {"Content-Type": FORM_TYPE}}, "multipart"),
        ({"content": b""}, "empty"),
        ({"json": MACHINE, "params": {"objectve": "min"}}, "Did you mean 'objective'?"),
        ({"json": MACHINE, "params": {"objective": "least"}}, "'least'"),
    ],
)
def test_a_bad_upload_is_refused_with_its_cause(service, request_parts, words):
    reply = service.http.post("/v1/models", **request_parts)
    assert reply.status_code == 422
    assert words in reply.json()["detail"]


def test_faults_are_listed_together_and_normalize_lifts_them(service):
    moves = [{"state": x, "action": "go", "next": "a", "probability": 0.5} for x in "ab"]
    reply = service.http.post("/v1/models", json={"transitions": moves})
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    places = [(each["state"], each["action"], each["value"]) for each in reply.json()["faults"]]
    assert places == [("a", "go", "0.5"), ("b", "go", "0.5")]
    assert service.upload({"transitions": moves}, normalize=True)
    assert service.result(service.submit(model={"transitions": moves}, normalize=True))


def test_a_model_in_use_stays_and_a_finished_job_outlives_it(service):
    model_id = service.upload(ENDLESS["model"] | {"name": "in use"})
    job_id = service.submit(**ENDLESS | {"model": None, "model_id": model_id})
    refused = service.http.delete(f"/v1/models/{model_id}")
    service.http.post(f"/v1/jobs/{job_id}/stop")
    assert refused.status_code == 409
    assert job_id in refused.json()["detail"]

    result = service.result(job_id)
    assert service.http.delete(f"/v1/models/{model_id}").status_code == 204
    assert service.http.get(f"/v1/models/{model_id}").status_code == 404
    assert service.http.post("/v1/jobs", json={"model_id": model_id}).status_code == 404
    assert service.result(job_id) == result
    assert service.upload(ENDLESS["model"] | {"name": "in use"}) == model_id


def test_an_inline_model_goes_with_its_last_job_unless_it_was_uploaded(service):
    first, second = (service.submit(model=named("inline")) for _ in range(2))
    path = f"/v1/models/{service.job(first)['model_id']}"
    service.http.delete(f"/v1/jobs/{first}")
    assert service.result(second)["gain"]["upper"] >= MACHINE_GAIN
    service.http.delete(f"/v1/jobs/{second}")
    assert service.http.get(path).status_code == 404

    third = service.submit(model=named("inline"))
    service.upload(named("inline"))
    service.http.delete(f"/v1/jobs/{third}")
    assert service.http.get(path).status_code == 200


def test_every_example_can_be_fetched_and_uploaded(service):
    names = [each["name"] for each in service.get("/v1/examples")["items"]]
    assert names == list(ALL_EXAMPLES)
    assert all(service.upload(service.get(f"/v1/examples/{name}")) for name in names)
    assert "'inventory'" in service.http.get("/v1/examples/inventroy").json()["detail"]
