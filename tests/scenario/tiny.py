"""A tiny made-up site, for the tests of scenarios, reports and sweeps."""

import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from ampwise.cli import main
from sim.runner import run_replay
from sim.scenario.build import build_world
from sim.scenario.schema import load_scenario

HEADER = "session_id,station_id,driver_id,arrival,departure,energy_kwh"
# 1 April 2024 is a Monday, and Oslo is then two hours ahead of UTC.
SESSIONS = [
    "s1,A,ann,2024-04-01T08:00+02:00,2024-04-01T16:00+02:00,20",
    "s2,B,bob,2024-04-01T08:00+02:00,2024-04-01T16:00+02:00,20",
    "s3,A,ann,2024-04-02T08:00+02:00,2024-04-02T16:00+02:00,20",
]
SITE = {"timezone": "Europe/Oslo", "volts": 400, "chargers": {"ids": ["A", "B"], "phases": 3}}
TARIFF = {"revenue_per_kwh": 0.5, "energy": {"price_per_kwh": 0.2}, "demand": {"price_per_kw": 1}}


def urdb_record(**changes):
    flat, winter = [0] * 24, [0] * 16 + [1] * 5 + [0] * 3
    summer = [0] * 16 + [2] * 5 + [0] * 3
    weekdays = [winter] * 5 + [summer] * 4 + [winter] * 3
    return {
        "label": "abc",
        "name": "Made-up TOU",
        "utility": "Made-up Power",
        "energyratestructure": [
            [{"rate": r, "adj": 0.01, "unit": "kWh"}] for r in (0.09, 0.14, 0.29)
        ],
        "energyweekdayschedule": weekdays,
        "energyweekendschedule": [flat] * 12,
        "demandratestructure": [[{"rate": 0}], [{"rate": 4}], [{"rate": 18, "adj": 2}]],
        "demandweekdayschedule": weekdays,
        "demandweekendschedule": [flat] * 12,
        "flatdemandstructure": [[{"rate": 7}], [{"rate": 12}]],
        "flatdemandmonths": [0] * 6 + [1] * 2 + [0] * 4,
        "fixedchargefirstmeter": 400,
        "fixedchargeunits": "$/month",
    } | changes


@dataclass
class Tiny:
    folder: Path

    def file(self, name, *lines):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    def write(self, rows=SESSIONS, **keys):
        self.file("sessions.csv", HEADER, *rows)
        document = {
            "site": SITE,
            "tariff": TARIFF,
            "sessions": {"file": "sessions.csv"},
            "months": "2024-04",
            "step_minutes": 15,
            "strategies": ["uncontrolled"],
        }
        return self.file("tiny.yaml", json.dumps(document | keys))

    def load(self, rows=SESSIONS, **keys):
        return load_scenario(self.write(rows, **keys))

    def build(self, rows=SESSIONS, **keys):
        return build_world(self.load(rows, **keys))

    def run(self, rows=SESSIONS, **keys):
        return run_replay(self.load(rows, **keys))


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Tiny(tmp_path)


@pytest.fixture
def ampwise(capsys):
    """Run a command, and return its exit code, standard output and standard error."""

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return call
