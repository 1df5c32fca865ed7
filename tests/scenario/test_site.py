"""Wiring against textbook currents, and power as ACN-Sim plays it."""

import math
from pathlib import Path

import numpy as np
import pytest

from evdata.errors import InputError
from sim.capacity import capacity_kw
from siteconfig.fields import validate
from siteconfig.site import SiteSection
from tests.scenario.tiny import SESSIONS, SITE

ROOT_3 = math.sqrt(3)


def build(**keys):
    return validate(SiteSection, {"timezone": "UTC", **keys}, Path("site.yaml")).build(True)


def loads(site, amps, phases=None):
    """Each limit's load when the first chargers draw these currents."""
    chargers = np.arange(len(amps))
    phases = np.array(phases or [site.chargers[n].phases for n in chargers])
    found = site.wiring(chargers, phases).loads(slice(None), chargers * 0, np.array(amps, float), 1)
    return dict(zip((limit.name for limit in site.limits), abs(found[:, 0]), strict=True))


def lines(site, amps, phases=None, name="main"):
    return [loads(site, amps, phases).get(f"{name} L{n}", 0) for n in (1, 2, 3)]


def test_one_phase_chargers_at_400_volts_rotate_from_line_to_neutral():
    site = build(volts=400, max_a=63, chargers={"count": 4})
    assert site.chargers[0].volts == pytest.approx(230.94, abs=0.01)
    assert lines(site, [10, 20, 30, 6]) == pytest.approx([16, 20, 30])


@pytest.mark.parametrize("volts", [208, 230])
def test_line_to_line_currents_add_as_phasors(volts):
    site = build(volts=volts, phases=3, max_a=100, chargers={"count": 3})
    assert site.chargers[0].volts == volts
    assert lines(site, [32]) == pytest.approx([32, 32, 0])
    assert lines(site, [32, 32]) == pytest.approx([32, 32 * ROOT_3, 32])
    assert lines(site, [32, 32, 32]) == pytest.approx([32 * ROOT_3] * 3)


def test_a_split_phase_supply_adds_plainly():
    site = build(volts=240, phases=1, max_a=100, transformer_kw=24, chargers={"count": 2})
    assert loads(site, [32, 16]) == pytest.approx({"main L1": 48, "main transformer L1": 48})
    assert site.limits[1].maximum == 100


def test_a_car_uses_a_chargers_lines_in_their_order():
    site = build(
        volts=400, max_a=63, max_kw=30, chargers={"ids": "A", "phases": 3, "lines": "L2-L3-L1"}
    )
    assert lines(site, [16], [1]) == pytest.approx([0, 16, 0])
    assert lines(site, [16], [2]) == pytest.approx([0, 16, 16])
    assert loads(site, [16], [3])["main kW"] == pytest.approx(ROOT_3 * 0.4 * 16)


def test_a_transformers_rating_holds_on_each_line():
    balanced = build(volts=400, transformer_kw=12, chargers={"count": 3})
    lopsided = build(volts=400, transformer_kw=12, chargers={"count": 3, "lines": "L1"})
    assert capacity_kw(balanced) == pytest.approx(12, rel=2e-3)
    assert capacity_kw(lopsided) == pytest.approx(4, rel=2e-3)


def test_a_panel_at_another_voltage_is_a_delta_wye_transformer():
    panel = {"name": "garage", "volts": 208, "max_a": 100, "chargers": {"count": 3}}
    site = build(volts=480, max_a=100, panels=panel)
    assert lines(site, [32] * 3) == pytest.approx([3 * 208 * 32 / (ROOT_3 * 480)] * 3)
    # One line-to-line load on the secondary shows on the primary as 2:1:1.
    unit_a = 32 * 208 / 480 / ROOT_3
    assert sorted(lines(site, [32])) == pytest.approx([unit_a, unit_a, 2 * unit_a])


def test_loads_behind_a_transformer_are_in_phase_with_those_before_it():
    panel = {"name": "p", "volts": 230, "phases": 3, "chargers": {"ids": "B", "dc_kw": 50}}
    site = build(volts=400, max_a=200, chargers={"ids": "A", "dc_kw": 50}, panels=panel)
    full_a = [charger.pilots.max_a for charger in site.chargers]
    assert lines(site, full_a) == pytest.approx([100_000 / (ROOT_3 * 400)] * 3, rel=1e-3)


def test_a_one_phase_panel_loads_the_line_that_feeds_it():
    panel = {"name": "shed", "phases": 1, "lines": "L3", "max_a": 40, "chargers": {"count": 2}}
    site = build(volts=400, max_a=63, panels=panel)
    assert loads(site, [16, 10]) == pytest.approx({"main L3": 26, "shed L1": 26})


def test_a_network_takes_a_limit_on_its_total_power():
    assert capacity_kw(build(network="office001", max_kw=20)) == pytest.approx(20, rel=2e-3)


@pytest.mark.parametrize(
    ("supply", "charger", "car", "expected_kw"),
    [
        ({"volts": 400}, {"phases": 3}, {}, ROOT_3 * 0.4 * 32),
        ({"volts": 400}, {"phases": 3}, {"phases": 1}, 0.4 / ROOT_3 * 32),
        ({"volts": 400}, {"phases": 3}, {"max_kw": 11}, 11),
        ({"volts": 400}, {"dc_kw": 50}, {"phases": 1, "max_kw": 3.7}, 50),
        ({"volts": 208}, {}, {}, 6.656),
        ({"volts": 230, "phases": 3}, {"phases": 3}, {}, ROOT_3 * 0.23 * 32),
        ({"volts": 240, "phases": 1}, {"max_a": 48}, {}, 11.52),
    ],
)
def test_power_in_the_replay(tiny, supply, charger, car, expected_kw):
    site = {"timezone": "Europe/Oslo", **supply, "chargers": {"ids": "A", **charger}}
    row = "s,A,ann,2024-04-01T00:00+02:00,2024-04-01T12:00+02:00,40"
    (run,) = tiny.run([row], site=site, cars=[car]).runs
    assert run.summary["peak_kw"] == pytest.approx(expected_kw, rel=1e-3)
    assert run.load.charging_kw.sum() / 4 == pytest.approx(40, rel=1e-3)


def test_control_keeps_one_and_three_phase_cars_within_each_line(tiny):
    results = tiny.run(
        SESSIONS[:2],
        site=SITE | {"max_a": 20},
        cars={"drivers": "bob", "phases": 1},
        strategies=["uncontrolled", "equal-share"],
    )
    free, shared = results.runs
    assert free.summary["overloaded_steps"] > 0
    assert shared.pilots.groupby("time").pilot_a.sum().max() == 20  # both cars are on L2
    assert shared.sessions.delivered_kwh[0] == pytest.approx(20, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"volts": 230, "chargers": {"count": 1}}, "can mean two things"),
        ({"chargers": {"count": 1}}, "'volts' is missing"),
        ({"volts": 400}, "no chargers"),
        (
            {"volts": 400, "chargers": [{"count": 2}, {"ids": "S02"}]},
            "2 chargers have the id 'S02'",
        ),
        ({"volts": 240, "phases": 1, "chargers": {"count": 1, "phases": 3}}, "its supply has 1"),
        ({"volts": 208, "chargers": {"count": 1, "lines": "L1"}}, "takes 2 different"),
        ({"volts": 11000, "chargers": {"count": 1}}, "would get 6,351 V"),
        ({"volts": 400, "chargers": {"count": 1, "dc_kw": 50, "max_a": 9}}, "do not go together"),
        ({"volts": 400, "panels": {"name": "p", "max_amps": 9}}, "panels: unknown.*'max_a'"),
        ({"volts": 400, "chargers": [{"count": 5000}, {"count": 1}]}, "limit of 5,000"),
        ({"network": "jpl", "volts": 400}, "do not go together"),
    ],
)
def test_bad_wiring_is_refused(keys, message):
    with pytest.raises(InputError, match=rf"site\.yaml: .*{message}"):
        build(**keys)
