"""The main fuse, caps and wrong readings, for a backend on HTTP."""

from datetime import timedelta

import pytest

from tests.service.rig import KW_PER_AMP, WITH_DEMAND, alert_kinds, pilots

THREE_PHASE = {
    "timezone": "America/Los_Angeles",
    "volts": 400,
    "chargers": [{"ids": ["A", "B", "C", "D"], "phases": 3}],
}


@pytest.fixture
def fused(make_rig):
    def make(site=THREE_PHASE, **meter):
        meter = {"fuse_a": 63} | meter
        return make_rig(site=site, meter=meter, strategy="equal-share", step_minutes=1)

    return make


def drawn_a(rig):
    return sum(car.get("draw_a", 0) for car in rig.cars.values())


def wait(rig, seconds):
    rig.now += timedelta(seconds=seconds)
    rig.clock_s += seconds


def read(rig, building_a, path="/v1/meter"):
    site_a = [amps + drawn_a(rig) for amps in building_a]
    return rig.http.post(path, json={"time": rig.now.isoformat(), "site_a": site_a})


def step(rig, building_a=None, seconds=10, phases=3):
    """The pilots' sum."""
    if building_a:
        assert read(rig, building_a).status_code == 204
    rig.answer = rig.step(minutes=seconds / 60)
    for car in rig.cars.values():
        car["energy_kwh"] += (phases - 1) * car["draw_a"] * KW_PER_AMP * seconds / 3600
    return sum(pilots(rig.answer).values())


def test_26_the_fullest_line_sets_the_pilots(fused):
    rig = fused()
    rig.plug("A", "B")
    assert [step(rig, (35, 4, 4)) for _ in range(4)] == [28] * 4
    assert rig.answer["pilots"]["A"]["reason"] == "main fuse"
    limits = {limit["name"]: limit["used"] for limit in rig.get("/v1/status")["limits"]}
    assert limits == pytest.approx({"main fuse L1": 63, "main fuse L2": 32, "main fuse L3": 32})


def test_an_export_adds_to_the_room(fused):
    rig = fused()
    rig.plug(*"ABCD")
    assert step(rig, (-20, -25, -30)) == 83


def test_a_reading_answers_with_lower_pilots_only_when_asked(fused):
    rig = fused()
    rig.plug("A", "B")
    step(rig, (5, 5, 5)), step(rig, (5, 5, 5))
    assert sum(pilots(read(rig, (5, 5, 5), "/v1/meter?pilots=true").json()).values()) == 58
    wait(rig, 1)
    assert read(rig, (5, 40, 5)).status_code == 204
    wait(rig, 1)
    answer = read(rig, (5, 40, 5), "/v1/meter?pilots=true").json()
    assert pilots(answer) == {"A": 12, "B": 11, "C": 0, "D": 0}
    assert answer["pilots"]["A"]["reason"] == "main fuse"
    assert answer["pilots"]["A"]["hold_seconds"] <= 180


def test_pilots_come_back_slowly(fused):
    rig = fused()
    rig.plug("A", "B")
    step(rig, (40, 5, 5)), step(rig, (40, 5, 5))
    totals_a = [step(rig, (5, 5, 5)) for _ in range(9)]
    assert totals_a == sorted(totals_a)
    assert (totals_a[2], totals_a[-1]) == (23, 58)
    assert 23 < totals_a[3] < 58


@pytest.mark.parametrize(("interval_s", "stale_s"), [(1, 10), (10, 30), (50, 60)])
def test_a_reading_is_stale_after_three_intervals(fused, interval_s, stale_s):
    rig = fused(building_max_a=[39, 10, 10])
    rig.plug(*"ABCD")
    for _ in range(4):
        step(rig, (5, 5, 5), interval_s)
    wait(rig, stale_s - interval_s - 1)
    assert step(rig, seconds=2) == 58
    assert step(rig) == 24
    assert (rig.answer["status"], alert_kinds(rig.answer)) == ("safe", ["meter"])
    assert step(rig, (5, 5, 5)) == 58


@pytest.mark.parametrize("steps_since", [1, 15])
def test_safe_values_leave_room_for_the_highest_load_also_after_a_restart(fused, steps_since):
    rig = fused()
    assert step(rig) == sum(pilots(rig.answer, "safe_a").values()) == 0
    for building_a in [(5, 5, 5)] * 2 + [(5, 45, 5)] * 2 + [(5, 5, 5)] * steps_since:
        step(rig, building_a)
    rig.restart()
    step(rig)
    assert sum(pilots(rig.answer, "safe_a").values()) == 18


def test_a_blind_site_uses_its_safe_values_whichever_cars_the_plan_favours(fused):
    rig = fused(building_max_a=51)
    rig.plug("A", "B", energy_kwh=5.0)
    rig.plug("C", "D")
    step(rig)
    assert pilots(rig.answer) == pilots(rig.answer, "safe_a") == {"A": 6, "B": 6, "C": 0, "D": 0}


def test_a_fuse_is_blind_on_readings_in_kw_alone(fused):
    rig = fused(building_max_a=50)
    rig.plug("A")
    rig.http.post("/v1/meter", json={"site_kw": 3})
    assert step(rig) <= 13
    assert "site_a" in rig.answer["alerts"][0]["message"]


@pytest.mark.parametrize("stuck_a", [[20, 10, 10], [0, 0, 0]])
def test_a_stuck_meter_gives_no_room_and_an_alert(fused, stuck_a):
    rig = fused(building_max_a=39)
    if any(stuck_a):
        step(rig, stuck_a)
    rig.plug(*"ABCD")
    for _ in range(0 if any(stuck_a) else 3):
        step(rig, (20, 10, 10))
    for _ in range(20):
        rig.http.post("/v1/meter", json={"site_a": stuck_a})
        assert step(rig, seconds=5) <= 43
    assert drawn_a(rig) == 24
    assert "does not show" in rig.answer["alerts"][0]["message"]
    assert [step(rig, (20, 10, 10)) for _ in range(3)][-1] == 43


def test_one_phase_cars_are_told_by_their_energy_where_the_backend_does_not_say(fused):
    rig = fused()
    rig.plug("A")
    for _ in range(12):
        site_a = [10 + drawn_a(rig), 4, 4]
        rig.http.post("/v1/meter", json={"site_a": site_a})
        step(rig, phases=1)
    assert rig.live.meter.lines_a(rig.now.timestamp(), held=False) == pytest.approx((10, 4, 4))


def test_a_late_reading_among_fresh_ones_changes_nothing(fused):
    rig = fused()
    rig.plug("A", "B")
    step(rig, (5, 5, 5), 1), step(rig, (5, 5, 5), 1)
    late = {"time": rig.soon(seconds=-30), "site_a": [5, 5, 5]}
    assert sum(pilots(rig.http.post("/v1/meter?pilots=true", json=late).json()).values()) == 58


def test_on_split_phase_the_leg_that_imports_most_counts(make_rig):
    rig = make_rig(meter={"fuse_a": 50})
    rig.plug(*"ABCD")
    rig.http.post("/v1/meter", json={"site_a": [-35, 30]})
    assert sum(pilots(rig.step()).values()) == 20


def test_an_operator_has_the_highest_load_learned_anew(fused):
    rig = fused()
    for building_a in [(60, 5, 5)] * 3 + [(5, 5, 5)] * 15:
        step(rig, building_a)
    assert sum(pilots(rig.answer, "safe_a").values()) == 0
    assert rig.http.delete("/v1/meter/highest").status_code == 204
    rig.restart()
    step(rig, (5, 5, 5))
    assert sum(pilots(rig.answer, "safe_a").values()) == 32


def test_31_a_power_that_the_currents_cannot_carry_is_not_billed(make_rig):
    rig = make_rig(site=THREE_PHASE, meter={}, tariff=WITH_DEMAND)
    for site_kw in 6.9, 6.9, 64, 6.9:
        rig.http.post("/v1/meter", json={"site_a": [10, 10, 10], "site_kw": site_kw})
        rig.step()
    assert rig.get("/v1/bill")["actual"]["peaks_kw"] == pytest.approx([6.93], abs=0.01)


def test_a_car_of_unknown_phases_is_never_paused_for_the_balance(fused):
    rig = fused(THREE_PHASE | {"max_imbalance_a": 20})
    rig.plug("A")
    assert step(rig, (22, 4, 4)) == 6


@pytest.mark.parametrize(("stated", "safe_a"), [({"building_max_a": 39}, 24), ({}, 0)])
def test_a_reversed_clamp_does_not_pass_for_ever_more_export(fused, stated, safe_a):
    rig = fused(**stated)
    rig.plug(*"ABCD")
    for _ in range(10):
        rig.http.post("/v1/meter", json={"site_a": [-30 - drawn_a(rig), *[5 + drawn_a(rig)] * 2]})
        step(rig, seconds=5)
    assert drawn_a(rig) == safe_a
    assert "L1 exported" in rig.answer["alerts"][0]["message"]


def test_a_reading_needs_a_current_for_each_line(fused):
    refused = fused().http.post("/v1/meter", json={"site_a": [1, 2]})
    assert (refused.status_code, refused.json()["detail"][0]["field"]) == (422, "site_a")


def test_one_phase_cars_keep_the_lines_in_balance(make_rig):
    chargers = [{"ids": ["A", "B"], "lines": "L1"}, {"ids": ["C"], "lines": "L2"}]
    chargers += [{"ids": ["D"], "lines": "L3"}]
    rig = make_rig(site=THREE_PHASE | {"chargers": chargers, "max_imbalance_a": 20})
    rig.plug("A", "B")
    assert sum(pilots(rig.step(3)).values()) == 20
    rig.plug("C", "D")
    for _ in range(4):
        a, b, c, d = pilots(rig.step()).values()
        assert max(a + b, c, d) - min(a + b, c, d) <= 20
    assert (a + b, c, d) == (52, 32, 32)
    rig.unplug("D")
    a, b, c, _ = pilots(rig.step()).values()
    assert (a + b, c) == (20, 20)


def test_imbalance_counts_the_building_and_spares_a_car_on_three_phases(fused):
    rig = fused(THREE_PHASE | {"max_imbalance_a": 20}, fuse_a=100)
    rig.plug("A")
    assert step(rig, (12, 4, 4)) == 12  # it may be a one-phase car, on L1
    assert rig.answer["pilots"]["A"]["reason"] == "line imbalance"
    rig.cars["A"]["phases"] = 3
    assert step(rig, (12, 4, 4)) == 32


@pytest.mark.parametrize("source", ["file", "route"])
def test_a_cap_on_the_chargers_leaves_the_building_out(make_rig, source):
    cap = {"applies_to": "chargers"}
    rig = make_rig(meter={}, caps=[cap] * (source == "file"))
    if source == "route":
        cap |= {"start": rig.soon(), "end": rig.soon(hours=2)}
        assert rig.http.put("/v1/caps/dimming", json=cap).status_code == 204
        rig.restart()
    rig.plug(*"ABCD")
    for building_kw in 40.0, 0.0, 80.0:
        answer = rig.step(building_kw=building_kw)
        assert 13.02 - KW_PER_AMP < rig.loads_kw[-1] <= 13.02
    assert sum(pilots(answer, "safe_a").values()) == 32
    assert rig.get("/v1/plan")["caps"][0]["applies_to"] == "chargers"


@pytest.mark.parametrize("jump_s", [10, 150, 290])
def test_30_the_next_step_is_under_the_cap_whenever_the_building_rose(make_rig, jump_s):
    rig = make_rig(caps=[{"max_kw": 20}], meter={})
    rig.plug(*"ABCD")
    for _ in range(30):  # so that the forecast has seldom been wrong
        rig.step(building_kw=2.0)
    for second in range(10, 301, 10):
        body = {"time": rig.soon(seconds=second - 300), "building_kw": 14 if second > jump_s else 2}
        rig.http.post("/v1/meter", json=body)
    rig.step()
    assert rig.loads_kw[-1] <= 6


@pytest.mark.parametrize("when", [0, 3])
@pytest.mark.parametrize(
    "absurd",
    [{"building_kw": 10_000}, {"site_kw": 655.35}, {"site_kw": -9999}, {"solar_kw": 6553.5}],
)
@pytest.mark.parametrize("route", ["meter", "step"])
def test_31_one_absurd_reading_changes_neither_peak_nor_safe_values(make_rig, absurd, when, route):
    rig = make_rig(caps=[{"max_kw": 20}], meter={}, tariff=WITH_DEMAND)
    for number in range(6):
        reading = absurd if number == when else {"building_kw": 10}
        in_step = reading if route == "step" and "site_kw" not in reading else {}
        if not in_step:
            rig.http.post("/v1/meter", json=reading)
        answer = rig.step(**in_step)
        if number >= max(when, 1):
            assert sum(pilots(answer, "safe_a").values()) == 32
    assert rig.get("/v1/bill")["actual"]["peaks_kw"] == pytest.approx([10])


@pytest.mark.parametrize("amps", [200, 6553])
def test_31_one_absurd_current_leaves_the_safe_values(fused, amps):
    rig = fused()
    for building_a in [(5, 5, 5)] * 3 + [(amps,) * 3] + [(5, 5, 5)] * 15:
        step(rig, building_a)
        assert sum(pilots(rig.answer, "safe_a").values()) == 32


def test_a_load_that_really_is_that_large_cuts_at_once_and_is_believed_when_repeated(make_rig):
    rig = make_rig(caps=[{"max_kw": 20}], meter={}, tariff=WITH_DEMAND)
    rig.plug("A")
    for building_kw in 2, 2, 150, 150:
        rig.http.post("/v1/meter", json={"building_kw": building_kw})
        assert (pilots(rig.step())["A"] == 0) == (building_kw > 2)
    assert rig.get("/v1/bill")["actual"]["peaks_kw"] == pytest.approx([150])


@pytest.mark.parametrize("share", [1, 0.5])
def test_32_charging_is_counted_once_when_the_backend_sends_no_draws(make_rig, share):
    rig = make_rig(meter={}, tariff=WITH_DEMAND, strategy="equal-share")
    rig.plug("A", "B")
    charging_kw = 0
    for _ in range(5):
        rig.http.post("/v1/meter", json={"site_kw": 10 + charging_kw})
        rig.step()
        charging_kw = rig.loads_kw[-1] * share
        for car in rig.cars.values():
            car["energy_kwh"] -= car.pop("draw_a") * (1 - share) * KW_PER_AMP / 12
    assert rig.get("/v1/bill")["actual"]["peaks_kw"] == pytest.approx([10 + charging_kw])


@pytest.mark.parametrize("true_kw", [12, 90])
def test_an_operator_corrects_the_month_s_peak(make_rig, true_kw):
    rig = make_rig(meter={}, tariff=WITH_DEMAND)
    assert rig.http.put("/v1/bill/peaks", json={"peaks_kw": [1]}).status_code == 409
    for building_kw in 10.0, 60.0, 10.0:
        rig.step(building_kw=building_kw)
    assert rig.http.put("/v1/bill/peaks", json={"peaks_kw": [1, 2]}).status_code == 422
    assert rig.http.put("/v1/bill/peaks", json={"peaks_kw": [true_kw]}).status_code == 204
    rig.restart()
    for building_kw, peak_kw in (10.0, true_kw), (95.0, 95):
        rig.step(building_kw=building_kw)
        assert rig.get("/v1/bill?month=2019-10")["actual"]["peaks_kw"] == pytest.approx([peak_kw])
        assert rig.get("/v1/plan")["peaks"][0]["so_far_kw"] == pytest.approx(peak_kw)
