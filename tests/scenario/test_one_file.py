"""One file describes a site both for a backtest and for the service."""

import json

import pytest

from evdata.errors import InputError
from sim.results import summarise
from sim.scenario.files import files_of
from sim.scenario.schema import Scenario
from siteconfig.site_file import BACKTEST_KEYS, SiteFile, load_site_file

# Two cars that want more than they can get, on four 32 A chargers behind 64 A.
CHARGERS = {"ids": ["A", "B", "C", "D"]}
SITE = {"timezone": "Europe/Oslo", "volts": 230, "phases": 1, "max_a": 64, "chargers": CHARGERS}
ROWS = [f"{s},{s},,2024-04-01T08:00+02:00,2024-04-01T10:00+02:00,14.72" for s in "AB"]


def test_a_live_site_passes_over_exactly_the_keys_that_a_scenario_adds():
    assert set(BACKTEST_KEYS) == Scenario.model_fields.keys() - SiteFile.model_fields.keys()
    assert SiteFile.model_fields.keys() <= Scenario.model_fields.keys()


def test_a_file_with_live_keys_is_replayed_and_served_and_its_secrets_stay_out_of_results(tiny):
    tiny.file("passwords.txt", "A:0123456789abcdef")
    ocpp = {"passwords_file": "passwords.txt", "id_tags": ["card-77"], "limit_minutes": 20}
    keys = {"strategy": "fcfs", "strategies": None, "service": {"shadow": True}, "ocpp": ocpp}
    results = tiny.run(**keys)
    assert [run.summary["strategy"] for run in results.runs] == ["uncontrolled", "fcfs", "optimum"]
    assert [path.name for path in files_of(results.scenario)] == ["sessions.csv"]
    assert "card-77" not in json.dumps(summarise(results))
    live = load_site_file(tiny.write(ocpp_reserves=True, **keys))
    assert (live.strategy, live.ocpp.id_tags, live.step_minutes) == ("fcfs", ["card-77"], 15)


def test_a_live_strategy_that_is_not_replayed_is_pointed_out(tiny):
    assert any("'fcfs' is not replayed" in said for said in tiny.run(strategy="fcfs").warnings)


def test_a_backtest_checks_the_live_keys_too(tiny):
    with pytest.raises(InputError, match="the site has no station 'Z'"):
        tiny.load(ocpp={"chargers": {"twin": {"connectors": ["A", "Z"]}}})


NO_DELAY = {"ocpp": {"chargers": {name: {"delays_default": False} for name in "CD"}}}


@pytest.mark.parametrize(
    ("keys", "shared_a"),
    [
        ({"ocpp_reserves": False}, 64),
        ({}, 64),
        (NO_DELAY, 48),
        (NO_DELAY | {"service": {"safe_pilot_a": 12}}, 40),
        (NO_DELAY | {"service": {"safe_pilot_a": 0}}, 64),
        ({"ocpp": {"chargers": {"D": {"ignores_limits": True}}}}, 32),
    ],
)
def test_a_backtest_keeps_the_reserves_that_the_live_site_would(tiny, keys, shared_a):
    (run,) = tiny.run(
        ROWS, site=SITE, strategies="equal-share", **{"ocpp_reserves": True} | keys
    ).runs
    assert run.pilots.groupby("time").pilot_a.sum().iloc[0] == shared_a


def test_with_reserves_a_paused_car_is_woken_as_over_ocpp(tiny):
    keys = {"strategies": "fcfs", "service": {"safe_pilot_a": 0}, "ocpp_reserves": True}
    (run,) = tiny.run(ROWS, site=SITE | {"max_a": 6}, **keys).runs
    assert run.pilots.query("station_id == 'B'").time.dt.strftime("%H:%M").tolist() == ["09:00"]
