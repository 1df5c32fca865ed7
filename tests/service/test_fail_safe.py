import itertools
import threading
from datetime import timedelta

import numpy as np
import pytest

from ampwise.service.site.maintenance import Maintenance
from ampwise.service.store.sessions import read_sessions
from controller.safe_pilots import SafePilots
from siteconfig.site_file import load_site_file
from tests import builders
from tests.service.rig import BREAKER_A, KW_PER_AMP, SITE, WITH_DEMAND, alert_kinds, pilots


def is_held_to_safe(answer):
    safe_a = pilots(answer, "safe_a")
    within = all(pilot_a <= safe_a[station] for station, pilot_a in pilots(answer).items())
    return answer["status"] == "safe" and within


@pytest.mark.parametrize("seed", range(15))
def test_safe_values_fit_the_wiring_whichever_cars_draw(seed):
    site = builders.random_site(np.random.default_rng(seed))
    safe_a = SafePilots(site, 32).under([], 0)
    assert all(
        c.pilots.at_most(safe_a[c.station_id]) == safe_a[c.station_id] for c in site.chargers
    )
    for drawing in itertools.product((0, 1), repeat=len(safe_a)):
        draws_a = {
            station: a * on for (station, a), on in zip(safe_a.items(), drawing, strict=True)
        }
        assert builders.worst_excess(site, draws_a) <= 0


def test_safe_values_may_fill_the_wiring_and_need_no_limit(make_rig):
    unlimited = {key: value for key, value in SITE["site"].items() if key != "max_a"}
    for site, total_a in (SITE["site"], BREAKER_A), (unlimited, 4 * 17):
        rig = make_rig(site=site, service={"safe_pilot_a": 17})
        assert sum(pilots(rig.step(), "safe_a").values()) == total_a


def test_safe_values_charge_every_car_at_jpl():
    site = load_site_file("jpl").build_controller().site
    safe_a = SafePilots(site, None).under([], 0)
    assert set(safe_a.values()) == {8}
    assert builders.worst_excess(site, safe_a) <= 0


def test_a_silent_meter_leaves_room_for_the_building_s_worst(make_rig):
    rig = make_rig(caps=[{"max_kw": 20}], meter={"stale_minutes": 7, "building_max_kw": 16})
    rig.plug(*"ABCD")
    assert is_held_to_safe(rig.step())
    assert rig.step(building_kw=2.0)["status"] == rig.step()["status"] == "planned"
    answer = rig.step()
    assert is_held_to_safe(answer)
    assert 0 < sum(pilots(answer).values()) * KW_PER_AMP <= 4
    assert rig.get("/health") == {"status": "degraded", "alerts": ["meter"]}
    assert rig.step(building_kw=2.0)["alerts"] == []
    assert [alert["kind"] for alert in rig.get("/v1/status")["cleared_alerts"]] == ["meter"] * 2


def test_a_solver_out_of_time_gives_equal_shares_and_an_alert(make_rig):
    rig = make_rig(deadline_seconds=1e-9, tariff=WITH_DEMAND)
    rig.plug(*"ABCD")
    answer = rig.step()
    assert alert_kinds(answer) == ["solver"]
    assert set(pilots(answer).values()) == {BREAKER_A / 4}


def test_a_step_that_breaks_gives_safe_pilots(rig, monkeypatch):
    monkeypatch.setattr(rig.live.controller, "step", lambda _: 1 / 0)
    rig.plug(*"ABCD")
    answer = rig.step()
    assert is_held_to_safe(answer)
    assert alert_kinds(answer) == ["solver"]


@pytest.mark.parametrize("hours", [2, -2, 24 * 4000, -24 * 4000])
def test_one_wild_time_gives_safe_pilots_and_costs_no_peak(make_rig, hours):
    rig = make_rig(tariff=WITH_DEMAND)
    rig.plug("A", "B")
    taken_kwh = sum(pilots(rig.step())["B"] for _ in range(3)) * 0.02
    peaks_kw = list(rig.live.controller.meter.peaks_kw)
    rig.unplug("B")
    answer = rig.step(time=rig.soon(hours=hours))
    assert is_held_to_safe(answer)
    assert (alert_kinds(answer), answer["stored"]) == (["clock"], False)
    answer = rig.step()
    assert (answer["status"], answer["alerts"]) == ("planned", [])
    assert rig.live.controller.meter.peaks_kw >= peaks_kw > [0]
    assert read_sessions(rig.store).energy_kwh.tolist() == pytest.approx([taken_kwh])


@pytest.mark.parametrize("hours", [-3, 24 * 400])
def test_a_clock_that_is_reset_and_corrected_is_followed_and_the_peak_returns(make_rig, hours):
    rig = make_rig(tariff=WITH_DEMAND)
    rig.plug("A", "B")
    rig.step(3)
    rig.unplug("B")
    rig.step()
    for shift in timedelta(hours=hours), timedelta(hours=-hours):
        rig.now += shift
        assert [rig.step()["status"] for _ in range(4)] == ["safe", "safe", "planned", "planned"]
    assert rig.live.controller.meter.peaks_kw == pytest.approx([max(rig.loads_kw)])


def test_a_backend_that_was_away_is_an_alert_and_no_jump(rig):
    rig.plug("A")
    rig.step(minutes=600)
    assert rig.get("/health")["alerts"] == ["silence"]
    answer = rig.step()
    assert (answer["status"], answer["alerts"]) == ("planned", [])


def test_a_full_disk_gives_safe_pilots_and_loses_nothing_once_there_is_room(rig):
    rig.plug("A", "B")
    rig.step()
    rig.store.read("PRAGMA max_page_count = 1")  # SQLite then refuses to grow the file
    for _ in range(40):
        rig.plug("C", driver_id="x" * 200)
        answer = rig.step()
        rig.unplug("C")
    assert is_held_to_safe(answer)
    assert (answer["stored"], alert_kinds(answer)) == (False, ["storage"])
    assert rig.http.put("/v1/sessions/s1/charge-now").status_code == 507
    assert rig.get("/v1/status")["alerts"][0]["kind"] == "storage"
    rig.store.read("PRAGMA max_page_count = 100000")
    answer = rig.step()
    assert (answer["status"], answer["stored"], answer["alerts"]) == ("planned", True, [])
    rig.restart()
    assert len(read_sessions(rig.store)) == 40


def test_steps_go_on_while_learning_is_stuck_and_after_it_fails(rig, monkeypatch):
    began, may_end = threading.Event(), threading.Event()

    def learn(now):
        began.set()
        may_end.wait(30)
        raise MemoryError

    monkeypatch.setattr(rig.live.controller.predictor, "retrain_if_due", learn)
    learner = threading.Thread(target=Maintenance(rig.live).run_once)
    learner.start()
    assert began.wait(30)
    rig.plug("A")
    assert pilots(rig.step())["A"] == 32
    assert learner.is_alive()
    may_end.set()
    learner.join()
    answer = rig.step()
    assert (pilots(answer)["A"], alert_kinds(answer)) == (32, ["learning"])


def test_a_charger_s_wrong_clock_puts_no_session_in_the_future(rig):
    arrival = rig.now
    rig.plug("A", plugged_in_at=rig.soon(days=4000))
    rig.step(2)
    rig.unplug("A")
    rig.ends[0]["time"] = rig.soon(days=4000)
    rig.post(rig.body())
    (session,) = read_sessions(rig.store).itertuples()
    assert (session.arrival, session.departure) == (arrival, rig.now)


def test_room_is_kept_for_unreachable_chargers_even_through_a_clock_jump(rig):
    rig.plug(*"ABCD")
    for more in {}, {"time": rig.soon(days=1)}:
        given_a = pilots(rig.step(reserved_a={"A": 32, "B": 24}, **more))
        assert 0 < given_a["C"] + given_a["D"] <= BREAKER_A - 56
