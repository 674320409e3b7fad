"""Jobs, results and errors, through a real service."""

import os
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.samples import MACHINE
from core.formats import ReadOptions
from gainbound import (
    AuthenticationError,
    Client,
    EndedShortWarning,
    InputError,
    NotFoundError,
    ServiceError,
    Step,
)
from gainbound.uploads import MODEL_OPTIONS
from tests.jobs import ENDLESS, MACHINE_GAIN
from tests.restarts import RestartingService
from tests.services import wait_for

ENDLESS_OPTIONS = {key: value for key, value in ENDLESS.items() if key != "model"}


def coin(state):
    """It leaves 0 with probability 1/4 and 1 with probability 1/2, and earns 3 in state 1."""
    leaving = [0.25, 0.5][state]
    return Step([(leaving, 1 - state), (1 - leaving, state)], reward=3 * state)


def test_importing_it_loads_nothing_heavy_or_internal():
    unwanted = "{'app', 'core', 'workers', 'numpy', 'scipy'}"
    code = f"import gainbound, sys; sys.exit(sorted({unwanted} & set(sys.modules)) or None)"
    subprocess.run([sys.executable, "-P", "-c", code], check=True)


def test_every_reading_option_is_passed_on():
    assert set(ReadOptions.model_fields) <= set(MODEL_OPTIONS)


def test_a_result_reads_well_and_is_silent_when_not_interactive(client, capsys):
    result = client.solve(MACHINE, seed=3)
    assert (result.solved, result.seed) == (True, 3)
    assert result.gap <= result.epsilon
    lines = repr(result).splitlines()
    assert result.outcome in lines[0]
    assert lines[-1].split()[:2] == ["worn", result.policy["worn"]]
    assert capsys.readouterr() == ("", "")


def test_the_bar_fills_and_is_wiped(client, capsys):
    client.solve(MACHINE, progress=True)
    *_, full, wiped, rest = capsys.readouterr().err.split("\r")
    assert full.startswith("[################]")
    assert wiped.isspace()
    assert not rest


def test_a_job_that_ends_short_says_so(client):
    with pytest.warns(EndedShortWarning, match="limit_reached") as caught:
        result = client.solve(ENDLESS["model"], **ENDLESS_OPTIONS, max_transitions=5000)
    assert caught[0].filename == __file__
    assert not result.solved
    assert "SHORT" in repr(result)


def test_the_four_analyses(client):
    model = client.upload(coin, initial=0)
    chain = client.chain(model, target=1)
    assert 1 in chain.gain
    assert 4 in chain.passage_time[0]
    assert chain.stationary_distribution[1] == pytest.approx(1 / 3)
    passage = client.passage(model, target=[1], thresholds=range(2, 3), confidence=0.9999, seed=1)
    assert 4 in passage.mean.best
    assert 0.75**2 in passage.tail[2].best
    moves = [{"state": 0, "next": to, "derivative": 2 * to - 1} for to in (0, 1)]
    parameters = [{"name": "p", "transitions": moves, "variance": 1e-4}]
    sensitivity = client.sensitivity(model, parameters=parameters, accuracy=0.1)
    assert sensitivity.gradient["p"].exact == pytest.approx(3 * 0.5 / 0.75**2)
    steady = client.steady_state(model, epsilon=0.1, seed=1)
    assert 1 in steady.gain
    for result in chain, passage, sensitivity, steady:
        assert repr(result).startswith(f"{type(result).__name__}: Finished as completed")


def test_an_infinite_passage_time_is_infinite(client):
    moves = [{"state": x, "next": y, "probability": 1, "reward": 2} for x, y in ("ab", "bc", "cc")]
    times = client.chain({"transitions": moves}, target="b").passage_time
    assert (times["a"].upper, times["c"].lower, str(times["c"])) == (1, float("inf"), "infinite")


def test_a_policy_is_a_dict_a_result_or_a_job(client):
    job = client.submit("solve", client.upload(MACHINE))
    assert MACHINE_GAIN in client.chain(policy=job).gain
    result = job.wait()
    assert MACHINE_GAIN in client.chain(policy=result).gain
    assert MACHINE_GAIN in client.chain(MACHINE, policy=dict(result.policy)).gain
    assert client.solve(MACHINE, initial_policy=result).work.policies == 1


def test_refusals_carry_the_services_message_and_faults(client):
    broken = {"transitions": [{"state": "a", "action": "go", "next": "a", "probability": 0.5}]}
    with pytest.raises(InputError, match=r"sum to 0\.5") as refusal:
        client.solve(broken)
    [fault] = refusal.value.faults
    assert (fault.state, fault.action, fault.value) == ("a", "go", "0.5")
    with pytest.raises(InputError, match="Did you mean 'time_limit'"):
        client.solve(MACHINE, time_limt=1)
    with pytest.raises(InputError, match="applies when a model is uploaded"):
        client.solve(client.upload(MACHINE), objective="min")


def test_jobs_are_listed_and_deleted(client):
    job = client.job(client.solve(MACHINE).job_id)
    assert [each.id for each in client.jobs("finished", limit=1)] == [job.id]
    job.delete()
    with pytest.raises(NotFoundError):
        job.refresh()
    with pytest.raises(NotFoundError):
        client.job("../models")


def test_an_interrupt_stops_the_job(client, service):
    def running():
        return [
            each for each in service.get("/v1/jobs", state="running")["items"] if each["progress"]
        ]

    def interrupt():
        wait_for(running)
        os.kill(os.getpid(), signal.SIGINT)

    # Tests that run in the background inherit a SIGINT that is ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Thread(target=interrupt).start()
        with pytest.raises(KeyboardInterrupt):
            client.solve(ENDLESS["model"], **ENDLESS_OPTIONS)
    finally:
        signal.signal(signal.SIGINT, before)
    assert service.wait(client.jobs(limit=1)[0].id)["outcome"] == "stopped"


def test_the_address_and_key_come_from_the_environment(keyed_service, monkeypatch):
    monkeypatch.setenv("GAINBOUND_URL", keyed_service.url)
    monkeypatch.setenv("GAINBOUND_API_KEY", keyed_service.api_key)
    with Client() as client:
        assert MACHINE_GAIN in client.solve(MACHINE).gain
    for key, message in ("", "needs its API key"), ("wrong", "refuses this API key"):
        with Client(api_key=key) as client, pytest.raises(AuthenticationError, match=message):
            client.status()


def test_loopback_ignores_proxies_and_an_absent_service_fails_at_once(service, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        nowhere = f"http://127.0.0.1:{closed.getsockname()[1]}"
        for name in "http_proxy", "all_proxy":
            monkeypatch.setenv(name, nowhere)
        for name in "no_proxy", "NO_PROXY":
            monkeypatch.delenv(name, raising=False)
        with Client(service.url) as client:
            assert client.status()["simulators"] == 2
        with Client(nowhere) as client, pytest.raises(ServiceError, match="gainbound serve"):
            client.status()


def test_it_outlasts_a_restart_and_a_full_queue(tmp_path):
    with (
        RestartingService(tmp_path, workers=0, max_queued_jobs=1) as service,
        Client(service.url) as client,
        ThreadPoolExecutor() as pool,
    ):
        model = client.upload(MACHINE)
        first = client.submit("solve", model)
        with Client(service.url, retry_seconds=0) as hasty, pytest.raises(ServiceError) as full:
            hasty.submit("solve", model)
        assert full.value.status == 429
        watching = pool.submit(list, first.watch())
        second = pool.submit(client.submit, "solve", model)
        service.kill_all()
        uploading = pool.submit(client.upload, MACHINE)
        service.start()
        service.http.post(f"/v1/jobs/{first.id}/stop")
        watching.result(60)
        assert first.info["outcome"] == "stopped"
        assert uploading.result(60).id == model.id
        assert [second.result(60).id, first.id] == [job.id for job in client.jobs()]
