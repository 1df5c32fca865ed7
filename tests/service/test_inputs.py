import pytest

from ampwise.service.site.maintenance import Maintenance
from ampwise.service.store.sessions import read_sessions
from tests.service.rig import KW_PER_AMP, SITE, alert_kinds, pilots

DEAR_PEAK = SITE["tariff"] | {"demand": [{"price_per_kw": 200}]}


def offered_kw(answer, key="pilot_a"):
    return sum(pilots(answer, key).values()) * KW_PER_AMP


def test_charge_now_overrides_the_peak_target_until_it_is_withdrawn(make_rig):
    rig = make_rig(tariff=DEAR_PEAK)
    rig.plug("A", session_id="tx/1")
    rig.plug("B", "C")
    assert pilots(rig.step())["A"] < 32
    assert rig.http.put("/v1/sessions/tx/1/charge-now").status_code == 200
    rig.restart()
    for _ in range(3):
        answer = rig.step()
        assert (pilots(answer)["A"], alert_kinds(answer)) == (32, [])
    rig.http.delete("/v1/sessions/tx/1/charge-now")
    assert rig.step()["pilots"]["A"]["reason"] != "guarantee"


def test_a_guarantee_is_kept_and_an_impossible_one_raises_an_alert(make_rig):
    rig = make_rig(tariff=DEAR_PEAK)
    rig.plug("A", "B")
    rig.step()
    rig.http.put("/v1/sessions/s1/guarantee", json={"energy_kwh": 5, "by": rig.soon(hours=1)})
    rig.http.put("/v1/sessions/s2/guarantee", json={"energy_kwh": 50, "by": rig.soon(hours=1)})
    assert [alert["subject"] for alert in rig.step(12)["alerts"]] == ["B"]
    assert rig.cars["A"]["energy_kwh"] >= 5
    rig.http.delete("/v1/sessions/s2/guarantee")
    assert rig.step()["alerts"] == []


def test_the_site_file_s_guarantees_apply_at_plug_in(make_rig):
    rig = make_rig(guarantees=[{"stations": ["B"], "energy_kwh": 9, "by": "10:00"}])
    rig.plug("A", "B")
    rig.step(2)
    a, b, *_ = (charger["car"] for charger in rig.get("/v1/status")["chargers"])
    assert a["guarantee"] is None
    assert b["guarantee"] == {"energy_kwh": 9, "by": "2019-10-01T17:00:00Z"}


def test_a_driver_who_is_named_after_plug_in_gets_their_guarantee(make_rig):
    rig = make_rig(guarantees=[{"drivers": ["nurse"], "energy_kwh": 9, "by": "10:00"}])
    rig.plug("A")
    rig.step()
    rig.http.put("/v1/sessions/s1/request", json={"stated_energy_kwh": 5}).raise_for_status()
    rig.cars["A"]["driver_id"] = "nurse"
    rig.step()
    assert rig.get("/v1/status")["chargers"][0]["car"]["guarantee"]["energy_kwh"] == 9


def test_a_stated_request_reaches_the_controller(make_rig):
    rig = make_rig(strategy="edf")
    rig.plug("A", "B", "C")
    assert pilots(rig.step())["C"] == 0
    rig.http.put("/v1/sessions/s3/request", json={"stated_departure": rig.soon(minutes=20)})
    assert pilots(rig.step())["C"] == 32
    assert rig.http.put("/v1/sessions/s3/charge-now").status_code == 409
    assert rig.http.put("/v1/sessions/nobody/request", json={}).status_code == 404


def test_a_temporary_cap_binds_pilots_and_safe_values_until_it_ends(rig):
    rig.plug(*"ABCD")
    cap = {"start": rig.soon(minutes=0), "end": rig.soon(minutes=10), "max_kw": 4}
    assert rig.http.put("/v1/caps/event", json=cap).status_code == 204
    rig.restart()
    answer = rig.step(2)
    assert 0 < offered_kw(answer) <= 4
    assert 0 < offered_kw(answer, "safe_a") <= 4
    assert offered_kw(rig.step()) > 15
    assert rig.http.delete("/v1/caps/event").status_code == 404


def test_the_site_file_s_caps_recur(make_rig):
    rig = make_rig(caps=[{"max_kw": 3, "hours": "08:00-08:10"}], replay=True)
    rig.plug("A")
    for _ in range(2):
        assert offered_kw(rig.step(minutes=10)) <= 3
        assert offered_kw(rig.step(minutes=7 * 1440 - 10)) > 7


@pytest.mark.parametrize("key", ["building_kw", "site_kw"])
def test_meter_readings_take_room_from_under_a_cap(make_rig, key):
    rig = make_rig(caps=[{"max_kw": 20}], meter={})
    rig.plug(*"ABCD")
    for _ in range(3):
        charging_kw = rig.loads_kw[-1] if rig.loads_kw and key == "site_kw" else 0
        assert rig.http.post("/v1/meter", json={key: 12 + charging_kw}).status_code == 204
        assert 7 < offered_kw(rig.step()) <= 8


def test_posted_prices_move_charging_and_are_billed(rig):
    prices = [
        {"start": rig.soon(minutes=minutes), "price_per_kwh": price}
        for minutes, price in [(0, 5.0), (10, 0.05)]
    ]
    assert rig.http.put("/v1/prices", json={"prices": prices}).status_code == 204
    rig.restart()
    rig.plug("A")
    assert pilots(rig.step(2))["A"] == 0
    assert pilots(rig.step(2))["A"] == 32
    bill = rig.get("/v1/bill")
    assert bill["actual"]["energy_cost"] == pytest.approx(bill["energy_delivered_kwh"] * 0.15)
    assert alert_kinds(rig.step(7, minutes=20)) == ["prices"]


def test_an_erased_driver_is_gone_from_the_files_and_the_model(rig):
    rig.plug("A", driver_id="driver-to-erase")
    rig.plug("B", driver_id="other")
    rig.step(2)
    rig.unplug("A")
    rig.unplug("B")
    rig.plug("C", driver_id="driver-to-erase")
    rig.step()
    Maintenance(rig.live).run_once()
    assert rig.http.delete("/v1/drivers/driver-to-erase").json() == {"erased_sessions": 2}
    assert rig.store.read("SELECT name FROM models") == []
    rig.step()  # the backend still names the driver of the connected car
    rig.unplug("C")
    rig.step()
    assert not any(b"driver-to-erase" in path.read_bytes() for path in rig.folder.iterdir())
    Maintenance(rig.live).run_once()
    rig.restart()
    assert read_sessions(rig.store).driver_id.fillna("").tolist() == ["other", ""]
    assert len(rig.live.training.predictor.history) == 2
