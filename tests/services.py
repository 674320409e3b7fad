"""Real `gainbound serve` and `gainbound worker` processes for the tests."""

import json
import os
import select
import subprocess
import sys
import time
from contextlib import suppress

import httpx
import psutil

from workers.store.connection import connect

START_SECONDS = 600  # A first start compiles the kernels.


def wait_for(condition, seconds=60):
    """The first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "The condition never held."
        time.sleep(0.02)
    return value


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def parse_events(text):
    """Each server-sent event as a dict of its fields."""
    blocks = [block for block in text.split("\n\n") if block and not block.startswith(":")]
    events = [dict(line.split(": ", 1) for line in block.split("\n")) for block in blocks]
    return [event | {"data": json.loads(event["data"])} for event in events]


def command(*arguments):
    return [sys.executable, "-P", "-m", "app", *map(str, arguments)]


def environment(**settings):
    """The environment without the developer's own settings, and with these."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("GAINBOUND_")}
    return kept | {f"GAINBOUND_{name.upper()}": str(value) for name, value in settings.items()}


class Program:
    """A command that prints one line when it is ready, and ends when the tests do."""

    def __init__(self, log, *arguments, **settings):
        self.log = log
        self._command = command(*arguments, "--exit-with-stdin")
        self._environment = environment(**settings)
        self.start()

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=self._environment,
                text=True,
            )
        answered = select.select([self.process.stdout], [], [], START_SECONDS)[0]
        self.ready_line = self.process.stdout.readline() if answered else ""
        assert "ready" in self.ready_line, self.log.read_text()

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def command_lines(self):
        """Those of its descendants, any of which may end while they are being read."""
        lines = []
        for process in self.descendants():
            with suppress(psutil.NoSuchProcess):
                lines.append(" ".join(process.cmdline()))
        return "\n".join(lines)

    def kill_all(self):
        """As a power cut would."""
        for process in [psutil.Process(self.process.pid), *self.descendants()]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.stop()

    def stop(self):
        self.process.stdin.close()
        self.process.wait(60)
        self.process.stdout.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


class Service(Program):
    """`gainbound serve` on a free port. Settings are named as in `app.settings`."""

    def __init__(self, folder, workers=2, **settings):
        self.data_dir = folder / "data"
        self.api_key = settings.get("api_key")
        arguments = "serve", "--port", 0, "--data-dir", self.data_dir, "--workers", workers
        super().__init__(folder / "serve.log", *arguments, **settings)

    def start(self):
        super().start()
        self.url = self.ready_line.split()[-1]
        headers = {"Authorization": f"Bearer {self.api_key}"} if self.api_key else {}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False)

    def stop(self):
        self.http.close()
        super().stop()

    @property
    def redis_url(self):
        """The address that the log gives to those who would add workers."""
        return self.log.read_text().rpartition("Redis is at ")[2].split()[0]

    def redis(self):
        return connect(self.redis_url)

    def get(self, path, **query):
        return self.http.get(path, params=query).raise_for_status().json()

    def upload(self, content, **query):
        """Upload bytes or a model's document, and return the model's id."""
        body = json.dumps(content) if isinstance(content, dict) else content
        reply = self.http.post("/v1/models", content=body, params=query)
        assert reply.status_code == 201, reply.text
        return reply.json()["id"]

    def submit(self, **request):
        reply = self.http.post("/v1/jobs", json=request)
        assert reply.status_code == 202, reply.text
        return reply.json()["id"]

    def job(self, job_id):
        return self.get(f"/v1/jobs/{job_id}")

    def wait(self, job_id, condition=lambda job: job["finished"], seconds=120):
        """The job, once `condition` holds of it: by default, once it has ended."""
        return wait_for(lambda: condition(job := self.job(job_id)) and job, seconds)

    def result(self, job_id):
        job = self.wait(job_id)
        assert job["state"] == "finished", job
        return self.get(f"/v1/jobs/{job_id}/result")

    def events(self, job_id, headers=None, **query):
        """The job's events, until the stream ends."""
        path = f"/v1/jobs/{job_id}/events"
        return parse_events(self.http.get(path, params=query, headers=headers).text)

    def workers(self, *roles):
        return [each for each in self.get("/v1/status")["workers"] if each["role"] in roles]
