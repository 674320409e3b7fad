"""What `make run` does: start the service, solve an example through it, and go on serving."""

import signal
import subprocess
import sys
from pathlib import Path

GAINBOUND = [sys.executable, "-P", "-m", "app"]
EXAMPLE = Path(__file__).parents[1] / "core" / "examples" / "platelets.toml"


def main() -> int:
    # Ctrl-C reaches the service too, which stops its workers and then ends.
    signal.signal(signal.SIGINT, lambda *_: None)
    command = [*GAINBOUND, "serve", "--exit-with-stdin"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as service:
        assert service.stdout is not None
        if ready := service.stdout.readline():
            url = ready.split()[-1]
            subprocess.run([*GAINBOUND, "solve", str(EXAMPLE), "--url", url], check=False)
            print(f"\nThe dashboard is at {url}. Ctrl-C stops the service.", flush=True)
        return service.wait()


if __name__ == "__main__":
    sys.exit(main())
