"""A main fuse and a building by line, in a backtest."""

import numpy as np
import pytest

from evdata.errors import InputError
from siteconfig.caps import dimmed_kw
from tests.scenario.tiny import SITE

AMPS_PER_KW = 1000 * 3**0.5 / 400
STRATEGIES = ["uncontrolled", "equal-share", "static-cap", "risk-aware", "optimum"]


def load_file(tiny, name, by_hour):
    hours = np.arange("2024-03-01T00", "2024-05-05T00", dtype="datetime64[h]")
    tiny.file(name, "time,kW", *(f"{h}:00Z,{by_hour(h.item().hour)}" for h in hours))
    return name


@pytest.mark.parametrize("form", ["lines", "line_shares"])
def test_a_building_on_one_line_holds_the_cars_back(tiny, form):
    def l1_kw(hour):
        return 6.5 if hour % 2 else 2

    l1, idle = load_file(tiny, "l1.csv", l1_kw), load_file(tiny, "idle.csv", lambda _: 0)
    building = {"lines": [l1, idle, idle]} if form == "lines" else {"file": l1, form: [1, 0, 0]}
    results = tiny.run(building=building, meter={"fuse_a": 40}, strategies=STRATEGIES)
    uncontrolled, *others = results.runs
    assert uncontrolled.summary["overloaded_steps"] > 0
    for run in others:
        by_time = run.pilots.groupby("time").pilot_a.sum()
        building_a = [l1_kw(time.tz_convert("UTC").hour) * AMPS_PER_KW for time in by_time.index]
        assert (by_time + building_a).max() <= 40.01
        assert run.summary["overloaded_steps"] == 0
        assert run.summary["energy_delivered_kwh"] > 50


def test_a_cap_on_the_chargers_alone_binds_beside_a_larger_building(tiny):
    building = load_file(tiny, "building.csv", lambda _: 50)
    caps = {"applies_to": "chargers"}
    for run in tiny.run(building=building, caps=caps, strategies=STRATEGIES[1:]).runs:
        assert 4 < run.load.charging_kw.max() <= 7.56 + 1e-3
        assert run.summary["steps_over_cap"] == 0


def test_the_german_formula_gives_the_published_figures():
    published_kw = [4.2, 7.56, 10.5, 13.02, 15.12, 16.8, 18.06, 18.9, 19.32, 21.21]
    assert [dimmed_kw(devices) for devices in range(1, 11)] == published_kw


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"meter": {"fuse_a": 63, "building_max_a": [1, 2]}}, "one for each"),
        ({"meter": {"building_max_a": 30}}, "Add 'meter.fuse_a'"),
        ({"meter": {"fuse_a": 63}, "site": {"network": "jpl"}}, "which lines"),
        ({"site": SITE | {"volts": 240, "phases": 1, "max_imbalance_a": 20}}, "no imbalance"),
        ({"caps": {"hours": "16:00-18:00"}}, "'max_kw' is missing"),
        ({"building": {"file": "a.csv", "line_shares": [0, 0, 0]}}, "all 0"),
        ({"building": {"file": "a.csv", "lines": ["a.csv"] * 3}}, "exactly one"),
    ],
)
def test_keys_that_cannot_work_are_refused(tiny, keys, words):
    with pytest.raises(InputError, match=words):
        tiny.load(**keys)
