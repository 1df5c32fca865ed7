from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from controller.catalog import STRATEGIES
from controller.core import Controller
from controller.strategies.asa import Asa
from controller.strategies.rules import EqualShare, Uncontrolled
from sim.acn import acnsim
from sim.acn.adapter import ControllerAlgorithm
from sim.acn.replay import replay
from sim.hints import earlier_months, mean_peaks_kw, optimal_peaks_kw
from sim.jobs import build_controller
from sim.metrics import measure
from sim.optimum import optimum
from sim.scenario.schema import load_scenario
from siteconfig.acn_networks import site_from_network
from tests.builders import FULL_KW, Told, at, commuters, october, play, sessions, site, tariff


@pytest.mark.parametrize("strategy", [name for name in STRATEGIES if name != "asa-true"])
def test_pilots_do_not_depend_on_the_future(strategy):
    now = at(11, day=1)
    known = commuters(range(-13, 2), count=4).assign(driver_id=lambda table: table.station_id)
    known = pd.concat([known, sessions([(4, at(12), at(15), 9)]).assign(session_id="late")])
    other = known.copy()
    running, later = (other.arrival <= now) & (other.departure > now), other.arrival > now
    other.loc[running, "departure"] += timedelta(hours=3)
    other.loc[running, "energy_kwh"] += 4
    other.loc[later, ["arrival", "energy_kwh", "stated_energy_kwh"]] = at(11.2), 20, 50
    pilots = []
    for table in known, other:
        # Needs this large are still in constant current at 11:00, so the meter tells nothing.
        table = table.assign(energy_kwh=table.energy_kwh + 25 * (table.arrival > at(0)))
        month = october(site(5, max_a=70), tariff(0.1, (12, 18), demand=15), table)
        hints_kw = mean_peaks_kw([optimal_peaks_kw(past) for past in earlier_months(month, 3)])
        controller = build_controller(load_scenario("jpl"), month, strategy, hints_kw)
        pilots.append(replay(month, controller).pilots_a)
    steps = 11 * 12 + 1
    assert pilots[0][:, :steps].any()
    assert np.array_equal(pilots[0][:, :steps], pilots[1][:, :steps])
    assert not np.array_equal(*pilots)


def test_uncontrolled_figures_match_a_hand_calculation():
    table = sessions([(0, at(8), at(9), 50), (1, at(8.5), at(9.5), 50), (2, at(8), at(8.05), 1)])
    run = play(october(site(3, max_a=50), tariff(0.1, demand=10), table), Uncontrolled())
    expected = {
        "energy_requested_kwh": 101,
        "energy_delivered_kwh": 2 * FULL_KW,
        "peak_kw": 2 * FULL_KW,
        "profit": 2 * FULL_KW * (0.3 - 0.1 - 10),
        "overloaded_steps": 6,
        "served_90_share": 1,
    }
    assert {key: run.summary[key] for key in expected} == pytest.approx(expected)


def test_a_full_car_stays_in_the_snapshot_until_it_leaves():
    told, seen = Told(), []
    month = october(site(), tariff(), sessions([(0, at(8), at(12), 1)]))
    run = play(month, EqualShare(), told, lambda snapshot, _: seen.extend(snapshot.cars))
    assert len(seen) == 4 * 12
    assert run.summary["energy_delivered_kwh"] == pytest.approx(1)
    assert [(s.departure, s.need_met) for s in told.seen] == [(at(12), True)]


def test_a_car_that_left_wanting_is_not_learned_as_full():
    told = Told()
    play(october(site(max_a=8), tariff(), sessions([(0, at(8), at(10), 12)])), EqualShare(), told)
    assert [session.need_met for session in told.seen] == [False]


def test_a_session_across_the_clock_change_lasts_its_true_length():
    table = sessions([(0, at(23, day=33), at(5, day=34), 100)])
    month = october(site(), tariff(billing_day=15), table)
    assert play(month, Uncontrolled()).summary["energy_delivered_kwh"] == pytest.approx(7 * FULL_KW)


def test_the_optimum_matches_a_hand_calculation():
    """A kW earns 0.2 an hour, so at 1.0 it pays over ten hours and not over two."""
    table = sessions([(0, at(8), at(18), 20), (1, at(8), at(10), 13)])
    month = october(site(), tariff(0.1, demand=1), table)
    summary = measure(month, "optimum", optimum(month)).summary
    assert summary["peak_kw"] == pytest.approx(2.5)
    assert summary["profit"] == pytest.approx(25 * 0.2 - 2.5)


def test_the_hint_comes_from_earlier_months_alone():
    table = sessions(
        (0, at(8, day), at(18, day), kwh) for day, kwh in [(-45, 10), (-9, 30), (1, 60)]
    )
    month = october(site(), tariff(0.1, demand=1), table)
    peaks_kw = [optimal_peaks_kw(past) for past in earlier_months(month, 3)]
    assert mean_peaks_kw(peaks_kw) == pytest.approx((2,))


def test_the_algorithm_runs_in_stock_acn_sim():
    network = acnsim.sites.caltech_acn()
    events = acnsim.EventQueue(
        [
            acnsim.PluginEvent(0, acnsim.EV(0, 48, 6, name, name, acnsim.Battery(6, 0, 6.656)))
            for name in network.station_ids[:30]
        ]
    )
    rates = replace(tariff(), demand=())
    controller = Controller(site_from_network(network), rates, Asa(), Told(default=(4, 6)))
    simulator = acnsim.Simulator(
        network, ControllerAlgorithm(controller), events, at(8), 5, verbose=False
    )
    simulator.run()
    assert network.is_feasible(simulator.pilot_signals)
    assert acnsim.proportion_of_energy_delivered(simulator) > 0.99
