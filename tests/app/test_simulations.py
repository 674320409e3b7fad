"""Simulations through the service, the command line and the client."""

import csv
import json
import os
import signal
from pathlib import Path

import pytest

from gainbound import Client, Estimate, InputError
from tests import families
from tests.app.cli.conftest import gainbound  # noqa: F401
from tests.core.language.test_rule_models import stock
from tests.core.simulation.known import TOP_UP
from tests.jobs import in_process, reproducible

FOUR = {"order": "min(4, top - position)"}


def test_a_killed_simulator_changes_nothing(start_service):
    service, options = start_service(), {"kind": "simulate", "policy": TOP_UP, "seed": 5}
    options["accuracy"] = 4e-4
    job_id = service.submit(model=stock(), **options)
    service.wait(job_id, lambda job: job["progress"] and job["progress"]["rounds"] > 5)
    os.kill(service.workers("simulator")[0]["pid"], signal.SIGKILL)
    found = service.result(job_id)
    assert found["work"]["simulators"] >= 2
    assert reproducible(found) == reproducible(in_process(stock(), **options))


def test_a_huge_model_is_uploaded_simulated_and_swept(service):
    with Client(service.url) as client:
        model = client.upload(Path(write(families.CREWS, service)), constants={"machines": 40})
        with pytest.raises(InputError, match=r"draws.*`simulate`"):
            client.solve(model)
        rule = {
            "fix": "[age[k] >= level and sum(a >= level for a in age[:k]) < 3 for k in range(40)]"
        }
        table = client.sweep(
            model, vary={"level": [1, 2, 3]}, policy=rule, kind="simulate", accuracy=0.02
        )
    assert model.states is None and isinstance(table.best.gain, Estimate)
    assert table[2].gain.lower > table.best.gain.upper > 17.36  # That is the optimum.
    assert "not bounds" in repr(table)


def write(text, service):
    (path := service.data_dir.parent / "model.toml").write_text(text)
    return path


def test_the_client_simulates_a_solved_policy_against_a_rule(service):
    with Client(service.url) as client:
        job = client.submit("solve", client.upload(stock(top=40, lead=3)))
        best = job.wait()
        rule = {"order": "clip(11 - held - due0 - due1 - due2, 0, 5)"}
        found = client.simulate(policy=job, against=rule, seed=1, confidence=0.9999)
        reverse = client.simulate(best.model_id, policy=rule, against=best, seed=1)
    assert float(best.gain) in found.gain and found.difference.upper < 0 < reverse.difference.lower
    assert "estimates, not bounds" in repr(found)
    assert len(found.to_frame()) == 5 * 200
    lines = service.http.get(f"/v1/jobs/{found.job_id}/paths.csv").text.splitlines()
    assert lines[0].startswith("path,step,time,held") and len(lines) == 1001
    assert service.http.get(f"/v1/jobs/{job.id}/paths.csv").status_code == 409


def test_the_command_line_saves_paths_and_sweeps(gainbound, service):  # noqa: F811
    Path("sales.toml").write_text(families.LOST_SALES)
    line = "simulate sales.toml --horizon 52 --paths 500 --trace 2 --quantile 0.9 -o paths.csv"
    for more in ([], ["--url", service.url]):
        done = gainbound(line, "--policy", json.dumps(FOUR), *more)
        assert (done.code, "estimates, not bounds" in done.out, "0.9: " in done.out) == (
            0,
            True,
            True,
        )
        with Path("paths.csv").open() as stream:
            assert [row["order"] for row in csv.DictReader(stream)] == ["4"] * 104
    sweep = "sweep sales.toml --kind simulate --vary size=3,4 -o table.csv --policy"
    done = gainbound(sweep, '{"order": "min(size, top - position)"}')
    assert "Best estimate: size=4" in done.out
    assert Path("table.csv").read_text().startswith("size,outcome,gain_estimate,gain_lower")
