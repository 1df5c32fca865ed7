"""The controller in a user's own ACN-Sim run, and acnportal's tariffs as it reads them."""

from datetime import datetime

import numpy as np
import pytest

from ampwise import ControllerAlgorithm, InputError, Reason, load_controller
from controller.strategies.rules import EqualShare
from controller.tariff import Tariff
from sim.acn import acnsim
from siteconfig.acn_tariffs import load_rates
from tests.builders import ZONE, at


def simulator_of(network, scheduler, period=5):
    """Three cars that ask for 5 kWh, and whose batteries would take 60."""
    cars = [
        acnsim.EV(0, 240 // period, 5, name, name, acnsim.Battery(60, 0, 7))
        for name in network.station_ids[:3]
    ]
    events = acnsim.EventQueue([acnsim.PluginEvent(0, car) for car in cars])
    return acnsim.Simulator(network, scheduler, events, at(8), period, verbose=False)


def test_it_takes_your_network_and_period_and_stops_at_each_request():
    network, decisions = acnsim.sites.simple_acn(["a", "b", "c"], aggregate_cap=10), []
    controller = load_controller("jpl", strategy=EqualShare(), network=network)
    scheduler = ControllerAlgorithm(controller, on_step=lambda _, made: decisions.append(made))
    simulator = simulator_of(network, scheduler, period=2)
    simulator.run()
    assert controller.step_s == 120
    assert network.is_feasible(simulator.pilot_signals)
    assert acnsim.aggregate_power(simulator).max() == pytest.approx(10, abs=0.01)
    assert 1 <= acnsim.proportion_of_energy_delivered(simulator) < 1.05
    assert set(decisions[-2].reasons.values()) == {Reason.NOT_DRAWING}
    assert [step["active_sessions"] for step in scheduler.solve_stats] == [3] * 120 + [0]


@pytest.mark.parametrize(
    ("stations", "volts", "message"),
    [(["a"], 208, "has no such station"), (["AG-3F20"], 240, "has it at 208 V")],
)
def test_a_network_that_is_not_the_site_is_refused_at_once(stations, volts, message):
    network = acnsim.sites.simple_acn(stations, voltage=volts)
    with pytest.raises(InputError, match=f"{message}. Give load_controller your network"):
        simulator_of(network, ControllerAlgorithm(load_controller("jpl")))


def test_a_charger_needs_a_highest_pilot():
    network = acnsim.ChargingNetwork()
    network.register_evse(acnsim.EVSE("a"), 208, 0)
    with pytest.raises(InputError, match="max_rate"):
        load_controller("jpl", network=network)


@pytest.mark.parametrize(
    ("name", "months"),
    [
        ("sce_tou_ev_4_march_2019", (1, 5, 6, 9, 10)),
        ("sce_tou_ev_4_march_2019_tou_periods_shifted", (1, 6)),
        ("sce_tou_ev_8_june_2019", (1, 6)),
        ("sce_tou_ev_8_oct_2018", (1, 6)),
        ("pge_a10_tou_aug_2019", (5, 10)),  # acnportal cannot read its winter
    ],
)
def test_prices_are_acnportals(name, months):
    from acnportal.signals.tariffs import TimeOfUseTariff

    times = [
        at(half / 2, day).replace(month=m)
        for m in months
        for day in range(1, 8)
        for half in range(48)
    ]
    ours = Tariff(ZONE, 0, tuple(load_rates(name, 15)[0]))
    theirs = TimeOfUseTariff(name)
    prices = ours.prices(np.array([time.timestamp() for time in times]))
    assert prices.tolist() == [theirs.get_tariff(time) for time in times]


def test_winter_weekends_of_pge_a10_are_off_peak():
    noons = [datetime.fromisoformat(f"2019-12-0{day}T12:00-08:00").timestamp() for day in (6, 7)]
    rates = Tariff(ZONE, 0, tuple(load_rates("pge_a10_tou_aug_2019", 15)[0]))
    assert rates.prices(np.array(noons)).tolist() == [0.1477, 0.13064]
