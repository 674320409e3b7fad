"""Constants from a file, a Series or an array."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gainbound import InputError
from tests.app.cli.conftest import gainbound  # noqa: F401

MEAN = {
    "constants": {"history": [0], "scale": 1},
    "state": {"last": {"size": 1, "range": [0, 9]}},
    "random": {"sold": "empirical(history)"},
    "next": {"last": "[sold]"},
    "reward": "scale * sold",
}
SALES = pd.DataFrame({"day": range(3000), "units": np.arange(3000) % 10})


def test_the_client_takes_a_series_an_array_and_a_files_column(client, tmp_path):
    SALES.to_excel(tmp_path / "sales.xlsx", index=False)
    reference = f"@{tmp_path / 'sales.xlsx'}:units"
    for history in (SALES["units"], SALES["units"].to_numpy(float), reference):
        assert 4.5 in client.solve(MEAN, constants={"history": history}).gain
    result = client.solve(MEAN, constants=f"history={reference},scale=2")
    assert 9 in result.gain
    assert "last[0]" in result.to_frame()


def test_a_gap_in_a_series_is_refused_by_its_position(client):
    with pytest.raises(InputError, match=r"history\[1\]"):
        client.upload(MEAN, constants={"history": pd.Series([1, None, 2])})


def test_the_service_opens_no_path(service, tmp_path):
    SALES.to_csv(tmp_path / "sales.csv")
    query = {"constants": f"history=@{tmp_path / 'sales.csv'}:units"}
    reply = service.http.post("/v1/models", content=json.dumps(MEAN), params=query)
    assert (reply.status_code, "opens no path" in reply.text) == (422, True)


def test_the_command_line_reads_the_file(gainbound, service):  # noqa: F811
    SALES.to_csv("sales.csv", sep=";")
    Path("mean.json").write_text(json.dumps(MEAN))
    solve = "solve mean.json --json --constants scale=2,history=@sales.csv:units"
    for more in ([], ["--url", service.url]):
        assert gainbound(solve, *more).json["gain"]["lower"] == pytest.approx(9, abs=1e-3)
    done = gainbound("solve mean.json --constants history=@absent.csv:units")
    assert (done.code, "absent.csv cannot be read" in done.err) == (2, True)
