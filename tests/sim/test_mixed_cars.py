"""Cars and meters that are less tidy than the ideal, and the controller's answer to them."""

from types import SimpleNamespace

import numpy as np
import pytest

from controller.core import Controller
from controller.snapshot import Departure, Snapshot
from controller.strategies.risk_aware import RiskAware
from evdata.errors import InputError
from evdata.log import Log
from sim.acn.cars import Ev
from sim.acn.meters import Meters
from sim.car_behaviour import CarBehaviour
from sim.scenario.cars_section import CarSection, with_cars
from sim.scenario.schema import load_scenario
from tests.builders import FULL_KW, Told, at, car, commuters, october, play, site, tariff


def mixed(table, **mix):
    return with_cars(table, site(6), {}, [CarSection(mix=mix)], Log("test"))


def draws_a(pilots_a, **behaviour):
    session = SimpleNamespace(
        first_step=0,
        end_step=100,
        need_kwh=12,
        max_kw=FULL_KW,
        phases=1,
        station_id="S0",
        session_id="car0",
        behaviour=CarBehaviour(**behaviour),
    )
    ev = Ev(session, 5)
    return np.array([ev.charge(pilot_a, 208, 5) for pilot_a in pilots_a])


def test_the_mix_has_its_shares_and_each_trait_is_drawn_on_its_own():
    table = mixed(commuters(range(400), 6))
    limited = (table.max_kw < 0.6 * FULL_KW).to_numpy()
    slow = np.array([own.restart_minutes == 10 for own in table.behaviour])
    below_a = [own.below_pilot_a for own in table.behaviour]
    shares = [limited.mean(), slow.mean(), (limited & slow).mean()]
    assert shares == pytest.approx([0.25, 0.3, 0.075], abs=0.025)
    assert (min(below_a), max(below_a)) == pytest.approx((0.2, 1.6), abs=0.01)
    endings = table.behaviour.map(lambda own: own.ending).value_counts(normalize=True)
    assert endings.tolist() == pytest.approx([1 / 3] * 3, abs=0.03)


def test_a_driver_keeps_their_car_and_no_mix_leaves_the_plain_one():
    table = commuters(range(20), 6)
    table = table.assign(driver_id=table.station_id)
    cars = mixed(table).groupby("driver_id")[["behaviour", "max_kw"]].nunique()
    assert (cars == 1).all(axis=None)
    assert "behaviour" not in with_cars(table, site(6), {}, [CarSection()], Log("test"))


def test_each_ending_delivers_the_need_in_its_own_way():
    levels = {}
    for ending in "abrupt", "straight", "stepped":
        drawn_a = draws_a([32] * 100, ending=ending)
        assert drawn_a.sum() * 0.208 / 12 == pytest.approx(12, abs=0.01)
        levels[ending] = set(drawn_a[drawn_a > 1e-6][:-1].round(3))
    assert (levels["abrupt"], levels["stepped"]) == ({32}, {32, 24, 16, 8})
    assert len(levels["straight"]) > 20


def test_a_car_draws_under_its_pilot_and_is_slow_after_a_pause():
    drawn_a = draws_a([16, 0, 16, 16, 16], below_pilot_a=1, restart_minutes=7.5)
    assert drawn_a == pytest.approx([15, 0, 0, 7.5, 15])


def test_a_meter_is_a_step_late_and_noisy_in_current_alone():
    meters = Meters({"car0": CarBehaviour(meter_noise_a=0.25, meter_delay_steps=1)})
    read = [
        meters.read(Snapshot(at(8), [car(0, energy_kwh=n, draw_a=10 + n % 2 * 10)])).cars[0]
        for n in range(1001)
    ][1:]
    assert [one.energy_kwh for one in read] == list(range(1000))
    errors_a = [one.draw_a - 10 - n % 2 * 10 for n, one in enumerate(read)]
    assert (np.mean(errors_a), np.std(errors_a)) == pytest.approx((0, 0.25), abs=0.03)


def test_a_late_meters_last_reading_sets_no_peak_and_loses_no_energy():
    controller = Controller(site(1), tariff(demand=15), RiskAware(), Told())
    step_kwh, loads_kw = FULL_KW / 12, []
    controller.step(Snapshot(at(8), [car(0)]))
    for n in range(3):
        late = car(0, pilot_a=32, draw_a=32 * (n > 0), energy_kwh=n * step_kwh)
        controller.step(Snapshot(at(8 + (n + 1) / 12), [late]))
        loads_kw.append(controller.meter.last_kw)
    left = Departure("car0", at(8 + 4 / 12), 4 * step_kwh)
    for snapshot in Snapshot(left.time, [], [left]), Snapshot(at(8 + 5 / 12), []):
        controller.step(snapshot)
        loads_kw.append(controller.meter.last_kw)
    assert loads_kw == pytest.approx([0, *[FULL_KW] * 4])


def test_the_peak_stays_steady_and_nobody_is_stranded():
    month = october(site(6), tariff(demand=15), mixed(commuters(range(-27, 9), 6)))
    run = play(month, RiskAware(), Told(default=(9, 12), doubt=0.3))
    daily_kw = run.load.groupby(run.load.time.dt.day).charging_kw.max()[:8]
    assert daily_kw.max() < 1.15 * daily_kw.iloc[:2].max() < 0.5 * 6 * FULL_KW
    assert run.summary["stranded_share"] == run.summary["overloaded_steps"] == 0


@pytest.mark.parametrize(
    ("mix", "cause"),
    [
        ({"endings": {"abrupt": 0, "straight": 0, "stepped": 0}}, "every weight is 0"),
        ({"below_pilot_a": 7}, "below_pilot_a"),
        ({"limited_shar": 0.5}, "limited_share"),
    ],
)
def test_a_bad_mix_is_refused_with_its_cause(mix, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("jpl-mixed", [("cars", [{"mix": mix}])])
