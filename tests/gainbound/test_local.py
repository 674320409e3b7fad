import re
from pathlib import Path

import httpx
import psutil
import pytest

from gainbound import Client, ServiceError
from tests.services import START_SECONDS, is_alive, wait_for

README = Path(__file__).parents[2] / "README.md"


def test_the_readmes_example_runs_and_leaves_no_process(monkeypatch):
    [example] = re.findall(r"```python\n(.*?)```", README.read_text(), re.DOTALL)
    assert len(example.splitlines()) < 10
    monkeypatch.setenv("GAINBOUND_WORKERS", "1")
    before, printed, started = set(psutil.Process().children()), [], []

    def note(result):
        [service] = set(psutil.Process().children()) - before
        started.extend([service, *service.children(recursive=True)])
        printed.append(result)

    exec(example, {"print": note})
    [result] = printed
    # Speeds 1, 2, 3, 3, ... make a birth-death chain with the weights 1, 3/2, 9/8, 9/16, ...
    assert [result.policy[n] for n in range(5)] == ["1", "1", "2", "3", "3"]
    assert 203 / 38 in result.gain
    # A process that compiles at the lowest priority may wait a moment for a core to die on.
    wait_for(lambda: not any(map(is_alive, started)), seconds=5)


def test_a_service_that_cannot_start_says_why():
    with pytest.raises(ServiceError, match="GAINBOUND_WORKERS"):
        Client.local(workers=-1)


def test_a_request_from_elsewhere_waits_until_the_workers_are_there():
    with Client.local(workers=1) as client:
        health = httpx.get(f"{client.url}/healthz", timeout=START_SECONDS, trust_env=False)
    assert (health.json()["status"], health.json()["simulators"]) == ("ok", 1)
