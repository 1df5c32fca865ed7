"""A service's time to its first answer and its resident memory, beside those of an earlier commit.

python benchmarks/startup.py [--against COMMIT] [--ocpp] [--history FILE]
"""

import argparse
import os
import socket
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

import httpx
import psutil

ROOT = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "67375c0"
PATIENCE_S = 300


def ampwise(code: Path, *arguments: object) -> psutil.Popen:
    """Both sides run in this environment, each from its own files and with compiled imports."""
    settings = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, "-m", "ampwise", *map(str, arguments)]
    return psutil.Popen(command, cwd=code, env=settings, stderr=subprocess.DEVNULL)


def measure(code: Path, db: Path, ocpp: bool) -> tuple[float, float]:
    """Seconds from the command to a car's first pilot, and MB then. Over OCPP, to the status."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    car = {"session_id": "s", "station_id": "A1", "plugged_in_at": datetime.now(UTC).isoformat()}
    url, flags = f"http://127.0.0.1:{port}", ["--port", port, "--db", db, *["--ocpp"] * ocpp]
    with httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE_S) as http:
        began_s = time.perf_counter()
        service = ampwise(code, "serve", ROOT / "examples/site.yaml", *flags)
        try:
            while service.poll() is None and time.perf_counter() - began_s < PATIENCE_S:
                try:
                    reply = (
                        http.get("/v1/status")
                        if ocpp
                        else http.post("/v1/step", json={"cars": [car]})
                    )
                except httpx.TransportError:
                    time.sleep(0.01)
                    continue
                reply.raise_for_status()
                return time.perf_counter() - began_s, service.memory_info().rss / 1e6
        finally:
            service.terminate()
            service.wait()
    sys.exit(f"The service of {code} gave no answer.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default=FIRST_RELEASE, metavar="COMMIT")
    parser.add_argument("--ocpp", action="store_true")
    parser.add_argument("--history", type=Path, help="sessions to import first")
    parser.add_argument("--repeats", type=int, default=7)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (earlier := Path(scratch, "earlier")).mkdir()
        files = subprocess.check_output(["git", "archive", given.against], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=files, cwd=earlier, check=True)
        sides = {given.against: earlier, "this code": ROOT}
        dbs = {name: Path(scratch, f"{number}.db") for number, name in enumerate(sides)}
        for name, code in sides.items() if given.history else ():
            if ampwise(
                code, "history", "import", given.history.resolve(), "--db", dbs[name]
            ).wait():
                sys.exit(f"{given.history} cannot be imported.")
        # In turns, so that both meet the same machine. The first turn only fills the caches.
        _, *turns = (
            [measure(code, dbs[name], given.ocpp) for name, code in sides.items()]
            for _ in range(given.repeats + 1)
        )
    for column, (what, unit) in enumerate([("first answer", "s"), ("resident memory", "MB")]):
        then, now = (median(turn[side][column] for turn in turns) for side in (0, 1))
        print(f"{what}: {now:.2f} {unit} against {then:.2f} {unit}, a ratio of {now / then:.2f}")


if __name__ == "__main__":
    main()
