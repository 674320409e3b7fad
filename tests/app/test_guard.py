import re

import httpx
import pytest

from tests.jobs import SMALL


def stranger(service, method, path, **headers):
    return httpx.request(method, service.url + path, headers=headers, trust_env=False)


def test_every_route_but_health_needs_the_key(keyed_service):
    paths = keyed_service.get("/openapi.json")["paths"]
    for path, operations in paths.items():
        for method in operations:
            reply = stranger(keyed_service, method, re.sub(r"{\w+}", "x", path))
            assert reply.status_code == (200 if path == "/healthz" else 401), path
    assert {"/metrics", "/v1/jobs/{id}/events"} <= paths.keys()
    assert stranger(keyed_service, "GET", "/docs").status_code == 200


@pytest.mark.parametrize("credentials", ["Bearer wrong", "Bearer", "Basic {}", "{}", "Bearer {}x"])
def test_other_credentials_are_refused(keyed_service, credentials):
    authorization = credentials.format(keyed_service.api_key)
    reply = stranger(keyed_service, "GET", "/v1/jobs", authorization=authorization)
    assert (reply.status_code, reply.headers["www-authenticate"]) == (401, "Bearer")


def test_the_key_works_and_shows_in_no_log_or_command_line(keyed_service):
    assert keyed_service.result(keyed_service.submit(**SMALL))["policy"]["worn"] == "fix"
    command_lines = keyed_service.command_lines()
    assert "workers.supervision.pool" in command_lines
    assert keyed_service.api_key not in keyed_service.log.read_text() + command_lines


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "localhost.rebound.example"},
    ],
)
def test_a_page_from_another_site_can_neither_submit_nor_read(service, headers):
    assert service.http.post("/v1/jobs", json=SMALL, headers=headers).status_code == 403
    assert service.http.get("/v1/jobs", headers=headers).status_code == 403


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:8000", "[::1]:8000"])
def test_the_services_own_pages_are_let_in(service, host):
    headers = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
    assert service.http.post("/v1/jobs", json=SMALL, headers=headers).status_code == 202


@pytest.mark.parametrize("path", ["/", "/docs", "/v1/jobs", "/nowhere"])
def test_the_content_policy_is_strict(service, path):
    policy = service.http.get(path).headers["content-security-policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
