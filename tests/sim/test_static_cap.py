"""The static cap: how it shares, how its cap is picked, and where it runs."""

import json
import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from ampwise import Car, InputError, Snapshot, StaticCap, load_controller, run_scenario
from controller.core import Controller
from controller.series import StepSeries
from controller.site import AllowedPilots
from controller.strategies.rules import EqualShare
from controller.tariff import DemandCharge, When
from sim.cap_choice import pick_cap_kw
from sim.equal_sharing import share_equally
from tests.builders import (
    FULL_KW,
    KW_PER_AMP,
    Told,
    at,
    car,
    commuters,
    october,
    play,
    sessions,
    site,
    tariff,
)
from tests.scenario.tiny import SESSIONS, SITE, TARIFF

MARCH = [row.replace("s", "m", 1).replace("04-0", "03-1") for row in SESSIONS]


def day_of_cars(day, kwh=20, count=4):
    return [(i, at(8, day), at(18, day), kwh) for i in range(count)]


def picked_kw(rows, rates=None, a_site=None, **surroundings):
    month = october(a_site or site(), rates or tariff(demand=15), sessions(rows), **surroundings)
    return pick_cap_kw(month)


def steady(kw, first_day):
    starts_s = np.arange(at(0, first_day).timestamp(), at(0, 33).timestamp(), 300.0)
    return StepSeries(starts_s, np.full(len(starts_s), float(kw)))


@pytest.mark.parametrize(
    ("cap_a", "readings_a", "pilots_a"),
    [
        (36, {}, [12, 12, 12]),
        (36, {"building_kw": 12}, [8, 8, 8]),
        (36, {"building_kw": 12, "solar_kw": 30}, [18, 18, 18]),
        (36, {"building_kw": 50}, [0, 0, 0]),
        (12, {}, [0, 6, 6]),
    ],
)
def test_it_shares_what_the_building_leaves_and_the_least_served_go_first(
    cap_a, readings_a, pilots_a
):
    controller = Controller(site(3), tariff(), StaticCap(cap_a * KW_PER_AMP + 0.01), Told())
    readings = {name: amps * KW_PER_AMP for name, amps in readings_a.items()}
    cars = [car(0, energy_kwh=5), car(1, energy_kwh=1), car(2)]
    assert list(controller.step(Snapshot(at(9), cars, **readings)).pilots_a.values()) == pilots_a


@pytest.mark.parametrize("cap_kw", [-1, math.nan, "auto", None])
def test_the_class_takes_only_a_number(cap_kw):
    with pytest.raises(InputError, match="Give a number of kW"):
        StaticCap(cap_kw)


def test_the_quick_model_is_close_to_acn_sim():
    month = october(site(6), tariff(), commuters(range(1, 4), count=6, kwh=(5, 25)))
    shared = share_equally(month, np.array([7.0, 12.0]), math.inf)
    assert shared.charging_kw.max(axis=1) == pytest.approx([7, 12], abs=KW_PER_AMP)
    for cap_kw, delivered_kwh in zip((7, 12), shared.delivered_kwh, strict=True):
        real_kwh = play(month, StaticCap(cap_kw)).sessions.delivered_kwh
        assert delivered_kwh.sum() == pytest.approx(real_kwh.sum(), rel=0.03)


def test_a_dear_peak_gets_the_lowest_cap_that_serves_and_a_cheap_one_all_the_energy():
    # 80 kWh in ten hours: 8 kW gives all of it, and 7.2 kW nine tenths.
    rows = day_of_cars(-9)
    assert picked_kw(rows) == pytest.approx(7.2, abs=0.35)
    assert picked_kw(rows, tariff(demand=0.1)) == pytest.approx(8, abs=0.35)


def test_the_month_itself_plays_no_part():
    rows = day_of_cars(-9)
    still_there = (0, at(20, 0), at(9, 1), 60)
    assert picked_kw([*rows, still_there, *day_of_cars(2, kwh=60)]) == picked_kw(rows)


def test_a_gap_a_quiet_last_month_and_growth_do_not_give_too_low_a_cap():
    busy = pytest.approx(picked_kw(day_of_cars(-9)), abs=0.25)
    assert picked_kw(day_of_cars(-200)) == busy
    assert picked_kw([*day_of_cars(-40), *day_of_cars(-9, count=1)]) == busy
    small = [row for day in range(-85, -35) for row in day_of_cars(day, kwh=5)]
    assert picked_kw([*small, *day_of_cars(-9)]) == busy


def test_with_no_demand_charge_there_is_a_cap_only_if_it_moves_energy_to_cheaper_hours():
    assert picked_kw(day_of_cars(-9), tariff()) == math.inf
    assert picked_kw(day_of_cars(-9), tariff(dear_hours=(8, 12))) == pytest.approx(8, abs=0.35)


def test_a_demand_charge_whose_season_has_just_begun_counts():
    winter = DemandCharge(15, 5, (When((10, 1), (3, 31)),))
    assert picked_kw(day_of_cars(-9), replace(tariff(), demand=(winter,))) < 8


def test_the_cap_leaves_room_for_a_pilot_that_the_charger_accepts():
    coarse = site(pilots=AllowedPilots.of([16, 32]))
    assert 16 <= picked_kw(day_of_cars(-9, kwh=2, count=1), a_site=coarse) / KW_PER_AMP < 32


def test_tight_wiring_still_gets_a_cap_that_it_can_carry():
    rows = [*day_of_cars(-9, kwh=60), *day_of_cars(-8, kwh=5)]
    assert 1.8 <= picked_kw(rows, a_site=site(max_a=32)) < FULL_KW / 2


def test_the_cap_covers_the_building_and_needs_its_readings():
    rows = day_of_cars(-9)
    assert picked_kw(rows, building_kw=steady(50, -40)) == pytest.approx(57.2, abs=0.35)
    assert picked_kw(rows, building_kw=steady(50, 1)) == math.inf


def test_a_run_records_the_cap_that_it_was_given_or_picked(tiny):
    (given,) = tiny.run(strategies="static-cap", static_cap={"cap_kw": 9}).runs
    assert given.summary["static_cap_kw"] == 9
    assert 8 < given.summary["peak_kw"] <= 9
    results = tiny.run([*MARCH, *SESSIONS], strategies="static-cap")
    picked = results.runs[0].summary
    assert picked["peak_kw"] <= picked["static_cap_kw"] < 6
    assert (picked["served_90_share"], results.warnings) == (1, [])


def test_with_nothing_to_pick_from_there_is_no_cap_and_a_warning(tiny):
    results = tiny.run(strategies=["static-cap", "equal-share"])
    capped, plain = results.runs
    assert capped.summary["static_cap_kw"] is None and capped.pilots.equals(plain.pilots)
    assert "static-cap runs with no cap, as there are no earlier sessions" in results.warnings[-1]

    hours = pd.date_range("2024-03-31", "2024-05-02", freq="h", tz="UTC")
    pd.DataFrame({"time": hours, "kW": 10}).to_csv("load.csv", index=False)
    results = tiny.run([*MARCH, *SESSIONS], strategies="static-cap", building="load.csv")
    assert "no recent sessions with readings of the building" in results.warnings[-1]


@pytest.mark.parametrize("cap_kw", [-5, "100 kW"])
def test_a_bad_cap_is_named(tiny, cap_kw):
    with pytest.raises(InputError, match=rf"static_cap\.cap_kw: '?{cap_kw}"):
        tiny.load(static_cap={"cap_kw": cap_kw})


def test_a_sweep_varies_the_cap_and_counts_the_stranded(tiny, ampwise):
    flags = "--vary", "static_cap.cap_kw=0,20,auto", "--jobs", 1, "--json"
    code, out, _ = ampwise(
        "sweep", tiny.write([*MARCH, *SESSIONS], strategies="static-cap"), *flags
    )
    rows = json.loads(out)["rows"]
    assert (code, [row["stranded_share"] for row in rows]) == (0, [1, 0, 0])
    assert rows[0]["peak_kw"] < rows[2]["peak_kw"] < rows[1]["peak_kw"] <= 20


def test_a_live_site_runs_on_a_number_and_refuses_auto(tiny):
    keys = {"site": SITE, "tariff": TARIFF, "strategy": "static-cap"}
    with pytest.raises(InputError, match=r"needs a number in static_cap\.cap_kw"):
        load_controller(tiny.file("live.yaml", json.dumps(keys)))
    keys["static_cap"] = {"cap_kw": 14}
    controller = load_controller(tiny.file("live.yaml", json.dumps(keys)))
    cars = [Car(name, name, at(8)) for name in "AB"]
    pilots_a = controller.step(Snapshot(at(8) + timedelta(minutes=1), cars)).pilots_a
    assert pilots_a == pytest.approx({"A": 10, "B": 10}, abs=0.25)


@pytest.mark.parametrize("listed", [["fcfs"], ["static-cap", "fcfs"]])
def test_a_programs_own_strategy_keeps_the_name(tiny, listed):
    path = tiny.write(strategies=listed, static_cap={"cap_kw": 0})
    results = run_scenario(path, extra_strategies={"static-cap": EqualShare()})
    assert list(results.table.index) == ["fcfs", "static-cap"]
    assert results.table.served_90_share["static-cap"] == 1
    results.save("out")
    page = (tiny.folder / "out/report.html").read_text("utf-8")
    assert "Given in Python, as a EqualShare." in page and "tatic cap" not in page


@pytest.mark.parametrize("name", ["jpl", "caltech"])
def test_it_keeps_the_name_in_a_shipped_scenario_too(tiny, name):
    tiny.file("few.csv", "arrival,departure,energy_kwh", "2019-10-01T15:00Z,2019-10-01T17:00Z,5")
    changes = {"sessions.file": "few.csv", "step_minutes": 15}
    results = run_scenario(name, extra_strategies={"static-cap": EqualShare()}, changes=changes)
    *others, own = results.summary["runs"]
    assert own["strategy"] == "static-cap" and "static_cap_kw" not in own
    assert "static-cap" not in [run["strategy"] for run in others]
    assert not [warning for warning in results.summary["warnings"] if "static-cap" in warning]
