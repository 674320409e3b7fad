"""The package works outside the checkout, beside a user's own `app.py` and `core.py`."""

import json
import os
import re
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import httpx
import pytest

from tests.services import environment

ROOT = Path(__file__).parent.parent
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A new environment with the built wheel in it. Only the dependencies are borrowed."""
    folder = tmp_path_factory.mktemp("installed")
    run(*PIP, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", folder, ROOT)
    venv.create(folder / "env", symlinks=True)
    python = folder / "env/bin/python"
    run(*PIP, "--python", python, "install", "--no-deps", *folder.glob("*.whl"))
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder / "env"}))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    return folder / "env/bin/gainbound"


def test_it_serves_and_solves_from_a_folder_with_clashing_names(installed, tmp_path):
    for name in ("app", "core", "workers"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the user\\'s own module')")
    shutil.copy(ROOT / "examples/maintenance.json", tmp_path)
    here = {"cwd": tmp_path, "env": environment()}
    here["env"].pop("PYTHONPATH", None)
    solve = installed, "solve", "maintenance.json", "--json", "--seed", "1"
    serve = installed, "serve", "--port", "0", "--data-dir", "data", "--exit-with-stdin"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(serve, **pipes, **here) as service:
        url = service.stdout.readline().split()[-1]
        remote = json.loads(run(*solve, "--url", url, **here))
        assert "<title>" in httpx.get(url, trust_env=False).raise_for_status().text
    local = json.loads(run(*solve, **here))
    assert remote["gap"] <= remote["epsilon"]
    assert (remote["policy"], remote["gain"]) == (local["policy"], local["gain"])


def test_the_tutorial_prints_what_it_shows(installed, tmp_path):
    page = (ROOT / "docs/tutorial.md").read_text()
    blocks = re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL)
    here = {"cwd": tmp_path, "env": environment(workers=1)}
    here["env"].pop("PYTHONPATH", None)
    here["env"]["PATH"] = f"{installed.parent}{os.pathsep}{os.environ['PATH']}"
    for language, block in blocks:
        if language == "toml":
            (tmp_path / "parts.toml").write_text(block)
        elif language == "python":
            printed = run(installed.with_name("python"), "-c", block, **here)
            assert float(printed.split()[0]) == pytest.approx(4.72526, abs=1e-4)
        else:
            command, *shown = block.splitlines()
            printed = run("sh", "-c", command.removeprefix("$ "), **here).splitlines()
            for line in filter(None, shown):
                assert any(reads_alike(line, each) for each in printed), (line, printed)
    assert {"policy.png", "penalties.png", "penalties.csv"} <= {p.name for p in tmp_path.iterdir()}


def reads_alike(shown, printed):
    """The same words, and numbers that agree as far as a tolerance of 1e-4 makes them."""
    first, second = (
        re.split(r"(\d+\.\d+)", " ".join(each.replace("epsilon_", "").split()))
        for each in (shown, printed)
    )
    numbers = [list(map(float, each[1::2])) for each in (first, second)]
    return first[::2] == second[::2] and numbers[0] == pytest.approx(numbers[1], rel=5e-3, abs=3e-4)
