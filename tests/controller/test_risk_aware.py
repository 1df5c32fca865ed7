from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from controller.billing import DemandMeter
from controller.core import Controller
from controller.decision import Reason
from controller.other_load import OtherLoad
from controller.risk import beliefs
from controller.risk.goodwill import goodwill_per_kwh
from controller.risk.learner import Learner
from controller.risk.margins import PeakMargins
from controller.risk.past import PastSession, from_history
from controller.risk.target import Targets
from controller.series import StepSeries
from controller.snapshot import Guarantee, SiteCap, Snapshot
from controller.strategies.risk_aware import RiskAware
from controller.tariff import DemandCharge, When
from sim.surroundings import Emissions
from siteconfig.caps import AnnouncedCap
from tests.builders import (
    FULL_KW,
    ZONE,
    Told,
    at,
    car,
    charged_kwh,
    commuters,
    october,
    play,
    sessions,
    site,
    tariff,
)

PAST = range(-27, 1)


def commuter_forecasts():
    return Told(default=(9, 12), doubt=0.3)


def hourly(values_by_hour, days=range(-28, 4)):
    starts_s = [at(hour, day).timestamp() for day in days for hour in range(24)]
    return StepSeries(np.array(starts_s), np.tile(np.array(values_by_hour, float), len(days)))


def test_beliefs_are_conditioned_on_what_the_car_has_done():
    controller = Controller(site(), tariff(), RiskAware(), Told(default=(8, 20), doubt=0.5))
    cars = [car(0, 8, energy_kwh=0), car(1, 0, energy_kwh=20)]  # 4 to 12 hours, 10 to 30 kWh
    visits = controller.observe(Snapshot(at(8), cars)).visits
    presence = beliefs.presence(visits, at(8).timestamp(), np.array([0.0, 120, 480]))
    assert presence == pytest.approx(np.array([[1, 1, 0.5], [1, 0.5, 0]]), abs=0.01)
    assert beliefs.energy_left_kwh(visits, np.array([0.5]))[:, 0] == pytest.approx(
        [20, 5], abs=0.01
    )


def test_the_car_that_may_leave_goes_first_and_each_pilot_has_its_reason():
    told = Told({"car0": (10, 10), "car1": (1.5, 8)}, doubt=0.3)
    controller = Controller(site(2, max_a=32), tariff(), RiskAware(), told)
    decision = controller.step(Snapshot(at(8), [car(0), car(1)]))
    assert decision.pilots_a == {"S0": 0, "S1": 32}
    assert decision.reasons == {"S0": Reason.PANEL_LIMIT, "S1": Reason.LEAVING_SOON}


def test_the_peak_target_follows_the_sites_own_history():
    peaks_kw, reasons = [], set()
    for kwh in (4, 8), (16, 24):
        month = october(site(6), tariff(demand=15), commuters(range(-27, 3), 6, kwh=kwh))
        told = Told(default=(9, np.mean(kwh)), doubt=0.3)
        run = play(month, RiskAware(), told, lambda _, d: reasons.update(d.reasons.values()))
        assert run.summary["energy_delivered_kwh"] > 0.93 * run.summary["energy_requested_kwh"]
        peaks_kw.append(run.summary["peak_kw"])
    # Six cars' energy, spread over the seven hours that they are sure to stay.
    assert peaks_kw == pytest.approx([6 * 6 / 7, 6 * 20 / 7], rel=0.2)
    assert {Reason.PEAK_TARGET, Reason.TAPERING} <= reasons


def test_a_new_site_charges_its_cars_from_the_first_day():
    month = october(site(6), tariff(demand=15), commuters([1, 2, 3], 6))
    summary = play(month, RiskAware(), commuter_forecasts()).summary
    assert summary["energy_delivered_kwh"] > 0.9 * summary["energy_requested_kwh"]
    assert summary["peak_kw"] < 3 * FULL_KW


def test_a_new_sites_lone_short_stays_are_charged_though_none_pays_for_its_peak():
    visits = sessions([(0, at(8, day), at(11, day), 8) for day in (1, 2, 3)])
    month = october(site(1), tariff(demand=15), visits)
    run = play(month, RiskAware(), Told(default=(3, 8), doubt=0.3))
    assert (run.sessions.delivered_kwh > 7).all()


def test_a_higher_service_level_delivers_more_for_a_higher_peak():
    month = october(site(6), tariff(demand=60), commuters(range(-27, 3), 6))
    low, high = (
        play(month, RiskAware(service_level=level), commuter_forecasts()).summary
        for level in (0.7, 0.98)
    )
    assert low["energy_delivered_kwh"] / low["energy_requested_kwh"] < 0.9
    assert high["energy_delivered_kwh"] / high["energy_requested_kwh"] > 0.95
    assert low["peak_kw"] < high["peak_kw"]


def test_free_charging_is_still_delivered():
    month = october(site(), replace(tariff(demand=15), revenue_per_kwh=0), commuters(range(-27, 3)))
    summary = play(month, RiskAware(), commuter_forecasts()).summary
    assert summary["energy_delivered_kwh"] > 0.94 * summary["energy_requested_kwh"]


def test_room_is_kept_for_cars_that_usually_come_later():
    """Noon is cheapest, but a daily visitor needs the whole feeder then."""

    def morning_kwh(past_days):
        visitors = [(1, at(12, day), at(15, day), 19) for day in [*past_days, 1]]
        early = [(0, at(8, day), at(15, day), 12) for day in [*PAST, 1]]
        month = october(site(2, max_a=32), tariff(0.1, (0, 12), 0.13), sessions(early + visitors))
        run = play(month, RiskAware(service_level=0), Told(default=(7, 12)))
        return charged_kwh(run, at(8), at(12))

    assert morning_kwh(past_days=PAST) > morning_kwh(past_days=[]) + 2


def test_a_car_that_leaves_far_earlier_than_expected_is_not_stranded_by_a_more_urgent_one():
    table = sessions([(0, at(8), at(15), 30), (1, at(8), at(10), 4)])
    told = Told({"car0": (7, 30), "car1": (9, 4)}, doubt=0.9)
    month = october(site(2, max_a=32), tariff(), table)
    assert play(month, RiskAware(), told).summary["stranded_share"] == 0
    assert play(month, RiskAware(service_level=0), told).summary["stranded_share"] == 0.5


def test_goodwill_is_highest_in_an_empty_car_and_fades_as_it_fills():
    edges_s, presence = np.arange(4) * 3600.0, np.tile([1, 0.5, 0.0], (3, 1))
    taken_kwh, left_kwh = np.array([0.0, 14, 0]), np.array([[20.0], [6], [5]])
    empty, half_full, small = goodwill_per_kwh(taken_kwh, left_kwh, presence, edges_s, np.zeros(3))
    assert empty[0] == pytest.approx(1 + 50 / 0.6 / 21 + 40 / 21, rel=1e-3)
    assert half_full[0] == pytest.approx(1 + 40 / (6 + 0.2 * 14 + 1), rel=1e-3)
    assert small[0] > empty[0] > half_full[0]


def test_a_price_spike_is_waited_out():
    spike = tariff(0.1, (8, 8.5), 5.0)
    controller = Controller(site(1), spike, RiskAware(), Told(default=(6, 8), doubt=1.0))
    assert controller.step(Snapshot(at(8), [car(0)])).pilots_a == {"S0": 0}


@pytest.mark.parametrize("sessions_since", [0, 2])
def test_a_gap_in_the_history_leaves_the_target_as_it_was(sessions_since):
    def targets(gap_days):
        learner = Learner(None)
        past = commuters(range(-27 - gap_days, 1 - gap_days), 6)
        table = pd.concat([past, commuters([1], 6)[:sessions_since]])
        learner.sessions = from_history(table, site(6))
        meter = DemandMeter(tariff(demand=15), at(20).timestamp())
        learner.revise(site(6), meter, OtherLoad(ZONE))
        return learner.parameters.targets

    whole, holed = targets(0), targets(70)
    assert holed.trust == whole.trust == 1
    assert holed.peaks_kw == pytest.approx(whole.peaks_kw, rel=0.02)


def test_a_peak_near_the_target_costs_a_little_and_one_far_above_it_the_whole_charge():
    targets = Targets(0.1, np.array([[30.0, 34, 40]]), trust=1.0, spread_kw=2.0)
    free_kw, steps = targets.cost_above(0, 15, paid_kw=0)
    widths_kw, prices = np.array(steps).T
    assert free_kw == pytest.approx(26) and free_kw + widths_kw[:-1].sum() == pytest.approx(42)
    assert 0 < prices[0] < 0.2 and (np.diff(prices) > 0).all() and prices[-1] == 15
    assert targets.cost_above(0, 15, paid_kw=50) == (50, ((np.inf, 15),))


@pytest.mark.parametrize(("by_hour", "missed"), [(12, 0), (9, 1)])
def test_a_guarantee_is_met_if_it_can_be_and_flagged_if_not(by_hour, missed):
    table = sessions((i, at(8), at(20), 30) for i in range(3))
    table.loc[0, ["guaranteed_kwh", "guaranteed_by"]] = 15, at(by_hour)
    month = october(site(3, max_a=40), tariff(0.1, (8, 13), 0.29, demand=200), table)
    flagged_at = []
    run = play(
        month,
        RiskAware(),
        Told({"car0": (20, 3)}),
        lambda _, d: flagged_at.append(d.time) if d.guarantees_at_risk_kwh else None,
    )
    assert run.summary["guarantees_missed"] == run.summary["guarantees_flagged"] == missed
    if missed:
        assert flagged_at[0] == at(8)
        assert run.sessions.guarantee_short_kwh[0] == pytest.approx(15 - FULL_KW, abs=0.1)


def test_a_guarantee_due_after_the_horizon_is_no_alarm():
    controller = Controller(site(), tariff(), RiskAware(), Told())
    van = car(0, guarantee=Guarantee(200, at(8, day=4)))
    assert not controller.step(Snapshot(at(8), [van])).guarantees_at_risk_kwh


def test_an_on_peak_demand_charge_is_avoided_and_a_long_window_is_respected():
    on_peak = DemandCharge(40, 30, (When(hours=((14, 21),)),))
    rates = replace(tariff(), demand=(DemandCharge(5, 15), on_peak))
    run = play(
        october(site(6), rates, commuters(range(-27, 3), 6)), RiskAware(), commuter_forecasts()
    )
    all_hours_kw, on_peak_kw = run.summary["billed_peaks_kw"]
    assert run.summary["peak_kw"] < 1.5 * all_hours_kw
    assert on_peak_kw < 0.3 * all_hours_kw < 0.3 * 3 * FULL_KW
    assert run.summary["energy_delivered_kwh"] > 0.94 * run.summary["energy_requested_kwh"]


def test_slack_early_in_a_demand_window_is_used_later_in_it():
    controller = Controller(site(), tariff(demand=500, window_minutes=15), RiskAware(), Told())
    controller.step(Snapshot(at(8), []))
    controller.step(Snapshot(at(8) + timedelta(minutes=10), []))
    controller.meter.peaks_kw = [FULL_KW]
    decision = controller.step(Snapshot(at(8) + timedelta(minutes=10), [car(i) for i in range(4)]))
    assert sum(decision.pilots_a.values()) == 3 * 32


def test_charging_keeps_out_of_the_buildings_peak():
    building_kw = hourly([10] * 13 + [40] * 3 + [10] * 8)
    month = october(site(), tariff(demand=15), commuters(range(-27, 4)), building_kw=building_kw)
    run = play(month, RiskAware(), commuter_forecasts())
    assert charged_kwh(run, at(13, day=3), at(16, day=3)) < 1
    assert charged_kwh(run, at(0, day=3), at(24, day=3)) > 40


def test_cars_wait_for_solar_that_would_be_exported_cheaply():
    table = sessions((0, at(6, day), at(20, day), 12) for day in (1, 2))
    solar_kw = hourly([0] * 11 + [8] * 4 + [0] * 9)
    month = october(site(), tariff(0.2, export_price_per_kwh=0.02), table, solar_kw=solar_kw)
    run = play(month, RiskAware(), Told(default=(14, 12)))
    assert charged_kwh(run, at(11, day=2), at(15, day=2)) > 9


def test_an_announced_cap_is_kept_and_prepared_for():
    cap = AnnouncedCap(SiteCap(at(12), at(18), 2), notice=timedelta(hours=12))
    table = sessions((i, at(8), at(17), 14) for i in range(3))
    run = play(october(site(), tariff(0.1, (8, 12), 0.15), table, caps=(cap,)), RiskAware())
    assert run.summary["steps_over_cap"] == 0
    assert run.summary["energy_delivered_kwh"] > 38


def test_a_carbon_price_moves_charging_to_clean_hours():
    actual = hourly([0.6] * 12 + [0.1] * 4 + [0.6] * 8)
    leads_s = np.array([0.0, 3600])
    emissions = Emissions(actual, leads_s, actual.at(actual.starts_s[:, None] + leads_s))
    month = october(site(), tariff(), sessions([(0, at(8), at(20), 14)]), emissions=emissions)
    blind, aware = (
        play(month, RiskAware(carbon_price_per_kg=price), Told(default=(12, 14))).summary
        for price in (0, 0.2)
    )
    assert aware["carbon_kg"] < 0.5 * blind["carbon_kg"]
    assert aware["energy_delivered_kwh"] == pytest.approx(14, abs=0.1)


def test_a_users_utility_changes_the_pilots():
    def favour_second_station(schedule):
        row = [visit.car.station_id for visit in schedule.visits].index("S1")
        return cp.sqrt(schedule.rates_kw[row, 0])

    told = Told({"car0": (1, 20), "car1": (10, 5)})
    snapshot = Snapshot(at(8), [car(0), car(1)])
    plain, favoured = (
        Controller(site(2, max_a=32), tariff(), RiskAware(utilities=own), told).step(snapshot)
        for own in ([], [favour_second_station])
    )
    assert plain.pilots_a == {"S0": 32, "S1": 0}
    assert favoured.failure is None
    assert favoured.pilots_a == {"S0": 0, "S1": 32}


def test_spare_amps_do_not_go_to_a_car_that_a_utility_holds_back():
    def hold_rates(schedule):
        rates_kw = FULL_KW * np.array([16, 2]) / 32  # no charger can give 2 A
        return -1000 * cp.norm1(schedule.rates_kw[:, 0] - rates_kw)

    strategy = RiskAware(utilities=[hold_rates])
    controller = Controller(site(2), tariff(demand=15), strategy, Told(default=(30, 2)))
    decision = controller.step(Snapshot(at(8), [car(0), car(1)]))
    assert decision.pilots_a == {"S0": 16, "S1": 0}


def test_pilots_are_steady():
    month = october(site(6), tariff(demand=15), commuters(range(-27, 3), 6))
    summary = play(month, RiskAware(), commuter_forecasts()).summary
    assert summary["pauses_per_session"] < 3
    assert summary["pilot_changes_per_session"] < 20


@pytest.mark.parametrize(("short_share", "pays_more"), [(0.06, False), (0.2, True)])
def test_the_default_pays_more_only_when_clearly_under_its_floor(short_share, pays_more):
    def premium(share):
        learner, a_tariff = Learner(None), tariff()
        for day in range(1, 8):
            span_s = at(8, day).timestamp(), at(17, day).timestamp()
            learner.add(PastSession(*span_s, 10, FULL_KW, 0, 1, short_kwh=10 * share))
        learner.revise(site(), DemandMeter(a_tariff, at(0, 8).timestamp()), OtherLoad(ZONE))
        return learner.parameters.targets.premium_per_kwh

    assert (premium(short_share) > premium(0) + 0.01) == pays_more


def test_a_reading_between_two_close_calls_is_no_overshoot():
    """An hour at the planned 60 kW, with a minute's energy arriving in one second of each."""
    margins, now_s = PeakMargins(), 0.0
    supply = SimpleNamespace(other_kw=np.zeros(1), peaks=())
    for span_s, load_kw in [(1, 3600), (59, 0)] * 60:
        margins.planned(now_s, supply, SimpleNamespace(load_kw=np.array([60.0])), at_peak=True)
        now_s += span_s
        margins.observe(
            SimpleNamespace(now_s=now_s, step_s=60, meter=SimpleNamespace(last_kw=load_kw))
        )
    assert margins.dump()["overshoots"]["errors_kw"] == pytest.approx([0] * 60, abs=1e-6)
