from datetime import datetime, timedelta

import pytest

from ampwise.service.store.sessions import read_sessions
from tests.service.rig import BREAKER_A, KW_PER_AMP, SITE, WITH_DEMAND, alert_kinds, pilots


def test_every_charger_gets_a_pilot_a_hold_a_safe_value_and_a_reason(rig):
    rig.plug("A")
    answer = rig.step()
    assert (answer["status"], answer["stored"], answer["alerts"]) == ("planned", True, [])
    assert answer["pilots"]["A"] == {
        "pilot_a": 32,
        "hold_seconds": 900,
        "safe_a": 8,
        "reason": "room to spare",
        "planned_a": 32,
    }
    assert (answer["pilots"]["B"]["pilot_a"], answer["pilots"]["B"]["reason"]) == (0, "no car")


def test_calls_at_irregular_times_stay_within_the_wiring_and_meter_all_energy(rig):
    rig.plug(*"ABCD")
    for minutes in 0.1, 7, 1, 0.02, 13, 2.5:
        assert sum(pilots(rig.step(minutes=minutes)).values()) == BREAKER_A
    rig.post(rig.body())
    taken_kwh = sum(car["energy_kwh"] for car in rig.cars.values())
    assert rig.get("/v1/bill")["energy_delivered_kwh"] == pytest.approx(taken_kwh)


def test_a_repeated_call_gets_the_same_answer_and_changes_nothing(rig):
    rig.plug(*"ABC")
    rig.step(2)
    rig.unplug("A")
    first, stored = rig.post(rig.body()), rig.dump()
    assert rig.post(rig.body()) == first
    assert rig.dump() == stored


def test_a_call_with_a_carbon_forecast_may_be_repeated_too(rig):
    rig.plug("A")
    carbon = [{"start": rig.soon(hours=hour), "kg_per_kwh": 0.3} for hour in range(3)]
    assert rig.post(rig.body(carbon=carbon)) == rig.post(rig.body(carbon=carbon))


def test_old_calls_get_the_newest_pilots_and_change_nothing(rig):
    rig.plug("A")
    old = []
    for _ in range(5):
        old.append(rig.body())
        rig.step()
    rig.plug("B", "C")
    rig.step(12)
    newest, stored = rig.post(rig.body()), rig.dump()
    rig.clock_s += 100
    for body in [*old, old[0] | {"time": rig.soon(minutes=-1)}]:
        answer = rig.post(body)
        assert (answer["status"], pilots(answer)) == ("late", pilots(newest))
        assert answer["pilots"]["A"]["hold_seconds"] == 800
    assert rig.dump() == stored


def test_an_overtaken_call_still_gives_a_session_its_exact_end(rig):
    rig.plug("A")
    rig.step(3)
    energy_kwh = rig.cars["A"]["energy_kwh"]
    rig.unplug("A")
    overtaken = rig.body()
    rig.post({"time": rig.soon(minutes=5), "cars": []})
    assert read_sessions(rig.store).energy_kwh[0] < energy_kwh
    rig.post(overtaken)
    (session,) = read_sessions(rig.store).itertuples()
    assert (session.energy_kwh, session.departure) == (energy_kwh, rig.now)


def test_a_car_missing_from_one_snapshot_is_one_session(rig):
    rig.plug("A")
    rig.step(2)
    rig.post({"time": rig.soon(minutes=-1), "cars": []})
    rig.step(2)
    energy_kwh = rig.cars["A"]["energy_kwh"]
    rig.unplug("A")
    rig.step()
    assert read_sessions(rig.store).energy_kwh.tolist() == [energy_kwh]


def test_a_session_between_two_snapshots_is_recorded_once(rig):
    end = {"session_id": "brief", "station_id": "B", "energy_kwh": 0.2, "time": rig.soon(seconds=0)}
    rig.step(2, departures=[end | {"plugged_in_at": rig.soon(minutes=-2)}])
    assert read_sessions(rig.store).session_id.tolist() == ["brief"]


def test_shadow_mode_records_pilots_and_hands_out_none(make_rig):
    rig = make_rig(service={"shadow": True})
    rig.plug("A")
    answer = rig.step()
    assert {*pilots(answer).values(), *pilots(answer, "safe_a").values()} == {None}
    (recorded,) = rig.get("/v1/decisions")["steps"]
    assert recorded["shadow"]
    assert recorded["pilots"] == {"A": {"planned_a": 32, "reason": "room to spare"}}


def test_a_new_month_starts_a_new_peak_and_the_old_bill_stays(make_rig):
    rig = make_rig(now=datetime.fromisoformat("2019-10-31T23:30:00-07:00"), tariff=WITH_DEMAND)
    rig.plug("A", "B")
    rig.step(6)
    rig.unplug("A")
    rig.step(3)
    rig.restart()
    october, november = rig.get("/v1/bill?month=2019-10"), rig.get("/v1/bill")
    assert november["start"] == "2019-11-01T00:00:00-07:00"
    assert october["actual"]["peaks_kw"] == pytest.approx([max(rig.loads_kw[:6])])
    assert october["energy_delivered_kwh"] == pytest.approx(sum(rig.loads_kw[:6]) / 12)
    assert november["actual"]["peaks_kw"] == pytest.approx([max(rig.loads_kw[6:8])])
    assert rig.live.controller.meter.peaks_kw == pytest.approx(november["actual"]["peaks_kw"])
    assert november["actual"]["peaks_kw"] < october["actual"]["peaks_kw"]


@pytest.mark.parametrize(
    ("midnight", "dear_hours"), [("2019-11-03T00:00:00-07:00", 3), ("2019-03-10T00:00:00-08:00", 1)]
)
def test_a_dst_change_is_no_jump_and_is_billed_by_the_wall_clock(make_rig, midnight, dear_hours):
    energy = [{"price_per_kwh": 1.0, "hours": "01:00-03:00"}, {"price_per_kwh": 0.0}]
    rig = make_rig(
        now=datetime.fromisoformat(midnight),
        tariff={"revenue_per_kwh": 2, "energy": energy},
        strategy="fcfs",
    )
    rig.plug("A")
    zone = rig.live.controller.tariff.period_at(rig.now).start.tzinfo
    for _ in range(21):
        answer = rig.step(minutes=15, time=rig.now.astimezone(zone).isoformat())
        assert (answer["status"], alert_kinds(answer)) == ("planned", [])
    bill = rig.get("/v1/bill")
    assert bill["energy_delivered_kwh"] == pytest.approx(5 * 32 * KW_PER_AMP)
    assert bill["actual"]["energy_cost"] == pytest.approx(dear_hours * 32 * KW_PER_AMP)


def test_the_bill_compares_with_the_same_energy_at_full_rate(make_rig):
    rig = make_rig(tariff=WITH_DEMAND, strategy="equal-share")
    rig.plug(*"ABCD")
    rig.step(6)
    rig.unplug("A")
    rig.step()
    bill = rig.get("/v1/bill")
    assert bill["actual"]["peaks_kw"] == pytest.approx([BREAKER_A * KW_PER_AMP])
    assert bill["uncontrolled"]["peaks_kw"] == pytest.approx([4 * 32 * KW_PER_AMP])
    assert bill["uncontrolled"]["energy_cost"] == pytest.approx(bill["actual"]["energy_cost"])


def test_the_plan_joins_the_past_to_the_time_ahead(make_rig):
    rig = make_rig(tariff=WITH_DEMAND)
    assert rig.get("/v1/plan")["past"] == []
    rig.plug("A", "B")
    rig.step(4)
    plan = rig.get("/v1/plan")
    assert [part["charging_kw"] for part in plan["past"]] == pytest.approx(rig.loads_kw[:3])
    assert plan["past"][-1]["end"] == plan["ahead"][0]["start"]
    assert datetime.fromisoformat(plan["ahead"][-1]["end"]) > rig.now + timedelta(hours=20)
    assert plan["peaks"][0]["so_far_kw"] == pytest.approx(max(rig.loads_kw[:3]))
    (breaker,) = rig.get("/v1/status")["limits"]
    assert breaker["used"] == pytest.approx(rig.loads_kw[-1] / KW_PER_AMP)


def test_metrics_count_steps_and_cars(rig):
    rig.plug("A", "B")
    rig.step(3)
    lines = rig.http.get("/metrics").text.splitlines()
    assert {'ampwise_steps_total{status="planned"} 3.0', "ampwise_cars 2.0"} <= set(lines)


def test_metrics_show_a_backend_that_has_never_called(rig):
    rig.clock_s += 600
    lines = rig.http.get("/metrics").text.splitlines()
    assert {"ampwise_step_age_seconds 600.0", 'ampwise_alerts{kind="charger"} 0.0'} <= set(lines)


def test_each_limit_has_its_unit(make_rig):
    limits = make_rig(site=SITE["site"] | {"max_kw": 9}).get("/v1/status")["limits"]
    assert [(limit["maximum"], limit["unit"]) for limit in limits] == [(64, "A"), (9, "kW")]


def test_a_new_site_says_why_it_has_no_forecast(rig):
    response = rig.http.get("/v1/forecast")
    assert (response.status_code, response.json()["detail"][0]["field"]) == (409, "history")
    assert "days" in response.json()["detail"][0]["message"]


def test_a_late_meter_s_last_lump_is_billed_and_sets_no_peak(make_rig):
    rig = make_rig(tariff=WITH_DEMAND, strategy="equal-share")
    rig.plug("A")
    for step in range(6):
        body = rig.body()
        (car,) = body["cars"]
        car |= {
            "energy_kwh": max(0, car["energy_kwh"] - 0.64),
            "pilot_a": 32,
            "draw_a": 32 * (step > 1),
        }
        rig.obey(rig.post(body))
        rig.clock_s += 300
    rig.unplug("A")
    rig.step(2)
    bill = rig.get("/v1/bill")
    assert bill["energy_delivered_kwh"] == pytest.approx(6 * 0.64)
    assert bill["actual"]["peaks_kw"] == pytest.approx([7.68])
