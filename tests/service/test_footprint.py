"""What a running site loads, and that it keeps to itself."""

import subprocess
import sys

import pytest

from tests.docs.pages import ROOT
from tests.service.rig import SITE, Rig, pilots

UNWANTED = {"sim", "acnportal", "simpy", "matplotlib", "plotly", "cvxpy", "ampwise.demo"}
# The real command, stopped by a client of its own once that has used the service.
SERVE = """
import os, socket, sys, threading
import httpx
from ampwise.cli import main

with socket.create_server(("127.0.0.1", 0)) as free:
    port = free.getsockname()[1]

def use():
    try:
        url, transport = f"http://127.0.0.1:{port}", httpx.HTTPTransport(retries=12)
        with httpx.Client(base_url=url, transport=transport, timeout=120) as http:
            car = {"session_id": "s", "station_id": "A1", "plugged_in_at": "2026-01-05T08:00:00Z"}
            print(http.post("/v1/step", json={"cars": [car]}).status_code)
            for path in "/", "/docs", "/metrics", "/v1/status", "/v1/plan", "/v1/bill":
                http.get(path).raise_for_status()
        print(*sys.modules, flush=True)
    finally:
        os._exit(0)

threading.Thread(target=use).start()
main(["serve", *sys.argv[1:], "--port", str(port)])
"""


@pytest.mark.parametrize(("flags", "status"), [([], "200"), (["--ocpp"], "409")])
def test_a_service_loads_no_simulator_and_no_plotting_library(tmp_path, flags, status):
    arguments = ["examples/site.yaml", "--db", tmp_path / "site.db", "--set", "step_minutes=2"]
    command = [sys.executable, "-c", SERVE, *arguments, *flags]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    answered, *loaded = done.stdout.split()
    assert answered == status and "controller.core" in loaded, done.stderr
    assert not UNWANTED & set(loaded)


def test_two_sites_in_one_process_share_nothing(tmp_path):
    def rig(name, max_a):
        (tmp_path / name).mkdir()
        made = Rig(tmp_path / name, site=SITE["site"] | {"max_a": max_a})
        made.plug("A", "B")
        return made

    alone, first, second = rig("alone", 40), rig("first", 40), rig("second", 64)
    expected = [pilots(alone.step()) for _ in range(4)]
    cap = {"start": second.soon(minutes=0), "end": second.soon(hours=1), "max_kw": 3}
    second.http.put("/v1/caps/event", json=cap).raise_for_status()
    for planned in expected:
        assert pilots(second.step()) != planned
        assert pilots(first.step()) == planned
    second.step(time=second.soon(hours=9))
    assert (first.get("/health")["alerts"], second.get("/health")["alerts"]) == ([], ["clock"])
    assert first.dump() == alone.dump()
    assert 'ampwise_steps_total{status="planned"} 4.0' in first.http.get("/metrics").text
    for made in alone, first, second:
        made.store.close()
