"""Whether a database that the first release wrote opens whole, and copies into PostgreSQL.

    python benchmarks/upgrade.py

The first release, taken from git, imports JPL's summer and runs the first days of October 2019.
Its answers are then compared with this code's, on that file and on the copy.
"""

import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, cast

import httpx
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))  # acnportal installs a `tests` of its own

from ampwise import Controller, Decision, Snapshot
from ampwise.demo.client import RemoteController
from evdata.csv_output import write_csv
from evdata.sessions import COLUMNS
from sim.acn.replay import replay
from sim.month import Month
from sim.scenario.build import build_world
from sim.scenario.schema import load_scenario
from tests.postgres import Server

ROOT = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "67375c0"
UNTIL = datetime.fromisoformat("2019-10-03T12:00-07:00")  # with the car park full


class EnoughError(Exception):
    pass


def command(*arguments: object) -> list[str]:
    return [sys.executable, "-P", "-m", "ampwise", *map(str, arguments)]


def run(code: Path, *arguments: object) -> None:
    subprocess.run(command(*arguments), env={"PYTHONPATH": str(code)}, check=True)


@contextmanager
def serving(code: Path, db: object) -> Iterator[httpx.Client]:
    arguments = command("serve", "jpl", "--db", db, "--replay", "--port=0")
    settings = {"PYTHONPATH": str(code)}
    with subprocess.Popen(arguments, env=settings, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr
        try:
            url = next(line for line in process.stderr if line.startswith("Serving")).split()[2]
            threading.Thread(target=process.stderr.read, daemon=True).start()
            with httpx.Client(base_url=url, trust_env=False, timeout=120) as http:
                yield http
        finally:
            process.terminate()


def facts(code: Path, db: object, export: Path) -> dict[str, Any]:
    with serving(code, db) as http:
        bill, status, plan, decisions = (
            http.get(f"/v1/{route}").raise_for_status().json()
            for route in ("bill?month=2019-10", "status", "plan", "decisions?count=300")
        )
    run(code, "history", "export", export, "--db", db)
    cars = [one["car"] for one in status["chargers"] if one["car"]]
    return {
        # The order of a sum has changed since, which moves its last bit.
        "bill": {name: np.round(value, 9).tolist() for name, value in bill["actual"].items()},
        "energy_kwh": bill["energy_delivered_kwh"],
        "peak_kw": plan["peaks"][0]["so_far_kw"],
        "cars": [(car["session_id"], car["plugged_in_at"], car["energy_kwh"]) for car in cars],
        "decisions": decisions["steps"],
        "sessions": export.read_text().splitlines()[1:],
    }


def main(folder: Path, url: str) -> None:
    (old := folder / "old").mkdir()
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=ROOT)
    subprocess.run(["tar", "x"], input=archive, cwd=old, check=True)
    month, db = Month.of(build_world(load_scenario("jpl"))[0], "2019-10"), folder / "site.db"
    write_csv(month.history[list(COLUMNS)], folder / "history.csv")
    run(old, "history", "import", folder / "history.csv", "--db", db)

    def stop_at_noon(snapshot: Snapshot, _: Decision) -> None:
        if snapshot.time >= UNTIL:
            raise EnoughError

    with serving(old, db) as http:
        assert "503" not in http.get("/openapi.json").text, "this is not the first release"
        with suppress(EnoughError):
            replay(month, cast(Controller, RemoteController(month.site, http)), stop_at_noon)
    first = facts(old, db, folder / "first.csv")
    print({name: len(value) if isinstance(value, list) else value for name, value in first.items()})
    run(ROOT, "copy", db, url, "--site", "jpl")
    for number, (engine, place) in enumerate([("SQLite", db), ("PostgreSQL", url)]):
        found = facts(ROOT, place, folder / f"{number}.csv")
        unlike = {name: found[name] for name in first if found[name] != first[name]}
        print(f"{engine}: {f'differs in {unlike!s:.500}' if unlike else 'all the same'}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, closing(Server()) as server:
        main(Path(scratch), server.new_database())
