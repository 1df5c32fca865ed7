"""Whatever a strategy asks for or does, pilots are allowed and within every limit."""

from dataclasses import replace

import numpy as np
import pytest

from controller.catalog import STRATEGIES, Settings
from controller.core import Controller
from controller.decision import Reason
from controller.pilots import Wish
from controller.snapshot import SiteCap, Snapshot
from controller.strategies.asa import Asa
from controller.strategies.base import Proposal, Strategy
from controller.strategies.risk_aware import RiskAware
from controller.strategies.rules import EqualShare
from evdata.errors import InputError
from predictors.session.registry import make_predictor
from tests.builders import KW_PER_AMP, ZONE, Told, at, car, random_site, site, tariff, worst_excess


class Reckless(Strategy):
    def __init__(self, rng):
        self.rng = rng

    def propose(self, situation):
        count = len(situation.visits)
        draws_a = self.rng.choice([np.nan, -5, 0, 3.3, 17.5, 1e9, np.inf], count)
        return Proposal(Wish(draws_a, self.rng.permutation(count).tolist(), top_up=True))


def is_allowed(allowed, pilot_a):
    if allowed.levels_a:
        return pilot_a in (0, *allowed.levels_a)
    return pilot_a == 0 or allowed.min_a <= pilot_a <= allowed.max_a


CONTROLLED = ["equal-share", "fcfs", "edf", "llf", "asa-stated", "asa-feedback-ml", "risk-aware"]


@pytest.mark.parametrize("name", [*CONTROLLED, "static-cap", "reckless"])
def test_random_sites_are_never_overloaded(name):
    offered_a = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        a_site = random_site(rng)
        settings = Settings(static_cap_kw=seed)
        strategy = Reckless(rng) if name == "reckless" else STRATEGIES[name].build(settings)
        told = Told({f"car{i}": rng.uniform([0.2, 1], [9, 40]) for i in range(12)}, doubt=0.3)
        controller = Controller(a_site, tariff(demand=seed % 3), strategy, told)
        cars = {i: car(i) for i in range(len(a_site.chargers))}
        cap = SiteCap(at(8.4), at(8.7), rng.uniform(0, 15))
        for step in range(12):
            now = at(8 + step / 12)
            decision = controller.step(Snapshot(now, list(cars.values()), caps=[cap]))
            assert decision.failure is None
            assert worst_excess(a_site, decision.pilots_a) <= 1e-6
            if cap.start <= now < cap.end:
                assert sum(decision.pilots_a.values()) * KW_PER_AMP <= cap.max_kw + 1e-6
            for i, old in list(cars.items()):
                pilot_a = decision.pilots_a[old.station_id]
                assert is_allowed(a_site.chargers[i].pilots, pilot_a)
                offered_a += pilot_a
                draw_a = pilot_a * rng.choice([1, 1, 1, 0.6, 0])
                energy_kwh = old.energy_kwh + draw_a * KW_PER_AMP / 12
                cars[i] = replace(old, pilot_a=pilot_a, draw_a=draw_a, energy_kwh=energy_kwh)
                if rng.random() < 0.03:
                    del cars[i]
    assert offered_a > 3000


@pytest.mark.parametrize("strategy", [Asa(deadline_s=1e-9), RiskAware(deadline_seconds=1e-9)])
def test_a_missed_deadline_gives_an_equal_share(strategy):
    controller = Controller(site(4, max_a=48), tariff(demand=1), strategy, Told())
    decision = controller.step(Snapshot(at(8), [car(i) for i in range(4)]))
    assert "time limit" in decision.failure
    assert list(decision.pilots_a.values()) == [12] * 4
    assert set(decision.reasons.values()) == {Reason.FALLBACK}


def test_the_fallback_keeps_to_the_last_peak_target():
    strategy = Asa(peak_hints_kw=[40 * KW_PER_AMP])
    controller = Controller(site(4), tariff(demand=500), strategy, Told())
    cars = [car(i) for i in range(4)]
    controller.step(Snapshot(at(8), cars))
    strategy.propose = None
    decision = controller.step(Snapshot(at(8.1), cars))
    assert decision.failure
    assert list(decision.pilots_a.values()) == [10] * 4


def test_a_car_is_charged_when_the_predictor_fails():
    controller = Controller(site(), tariff(), Asa(), Told(default=None))
    assert controller.step(Snapshot(at(8), [car(0)])).pilots_a == {"S0": 32}


@pytest.mark.parametrize(
    ("cars", "message"),
    [
        ([car(0), car(9)], "station 'S9' is not at 'test'"),
        ([car(1), replace(car(2), station_id="S1")], "station 'S1' is in the snapshot twice"),
    ],
)
def test_an_impossible_snapshot_is_refused_and_changes_nothing(cars, message):
    controller = Controller(site(), tariff(), EqualShare(), Told())
    controller.step(Snapshot(at(8), [car(3)]))
    with pytest.raises(InputError, match=message):
        controller.step(Snapshot(at(9), cars))
    assert list(controller.visits) == ["car3"]


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({"draw_a": float("nan")}, "draw_a is nan"),
        ({"energy_kwh": -1}, "energy_kwh is -1"),
        ({"stated_departure": at(9).replace(tzinfo=None)}, "stated_departure .* no time zone"),
    ],
)
def test_impossible_readings_are_named(facts, message):
    with pytest.raises(InputError, match=message):
        car(0, **facts)


def test_a_repeated_or_late_call_does_not_disturb_the_peak():
    controller = Controller(site(), tariff(demand=10), EqualShare(), Told())
    for hour, energy_kwh in (8, 0), (8.5, 3), (8.5, 3), (8.25, 1.5), (9, 6):
        controller.step(Snapshot(at(hour), [car(0, energy_kwh=energy_kwh)]))
    assert controller.meter.peaks_kw == pytest.approx([6])


@pytest.mark.parametrize("wrong_kwh", [6000, 0], ids=["watt-hours", "dropped"])
def test_one_wrong_reading_does_not_set_the_peak(wrong_kwh):
    controller = Controller(site(), tariff(demand=10), EqualShare(), Told())
    for hour, energy_kwh in (8, 0), (8.5, 3), (9, wrong_kwh), (9.5, 9), (10, 12):
        controller.step(Snapshot(at(hour), [car(0, energy_kwh=energy_kwh)]))
    assert controller.meter.peaks_kw == pytest.approx([6])


def test_control_goes_on_after_the_clock_is_set_back():
    controller = Controller(site(), tariff(demand=10), EqualShare(), Told())
    for hour, energy_kwh in (8, 0), (8.5, 3):
        controller.step(Snapshot(at(hour), [car(0, energy_kwh=energy_kwh)]))
    decision = controller.step(Snapshot(at(2), [car(0, energy_kwh=3), car(1, 2)]))
    assert decision.pilots_a == {"S0": 32, "S1": 32}
    assert controller.meter.peaks_kw == pytest.approx([6])


def test_control_goes_on_when_learning_fails(caplog):
    predictor = Told()
    predictor.retrain_if_due = None
    controller = Controller(site(), tariff(), EqualShare(), predictor)
    for hour in 8, 8.5, 9:
        controller.learn(at(hour))
    assert [record.message for record in caplog.records] == ["learning failed"] * 2
    assert controller.learning_failure == "TypeError"
    assert controller.step(Snapshot(at(9), [car(0)])).pilots_a == {"S0": 32}


def test_feedback_follows_a_request_that_is_changed_during_the_session():
    predictor = make_predictor("stated", timezone=ZONE)
    controller = Controller(site(), tariff(0.1, dear_hours=(8, 12)), Asa(), predictor)
    pilots_a = [
        controller.step(
            Snapshot(at(hour), [car(0, stated_departure=at(leaves), stated_energy_kwh=14)])
        ).pilots_a["S0"]
        for hour, leaves in ((8, 18), (8.25, 10))
    ]
    assert pilots_a == [0, 32]
