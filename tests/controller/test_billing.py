from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from controller.billing import DemandMeter, Rates, bill
from controller.series import StepSeries
from controller.tariff import WEEKDAYS, DemandCharge, EnergyRate, Tariff, When
from evdata.errors import InputError
from siteconfig.acn_tariffs import load_rates
from tests.builders import ZONE, at, tariff


def steps_of(period):
    return np.arange(period.start.timestamp(), period.end.timestamp() + 1, 300.0)


def test_prices_agree_with_acnportal_through_both_clock_changes():
    from acnportal.signals.tariffs import TimeOfUseTariff

    name = "sce_tou_ev_4_march_2019"
    ours = Tariff(ZONE, 0.3, tuple(load_rates(name, 5)[0]))
    times = pd.date_range("2019-03-01", "2019-11-10", freq="173min", tz=ZONE)
    theirs = TimeOfUseTariff(name)
    expected = [theirs.get_tariff(time) for time in times]
    assert ours.prices(np.array([time.timestamp() for time in times])).tolist() == expected


@pytest.mark.parametrize(("month", "hours", "dear_hours"), [(3, 743, 61), (11, 721, 61)])
def test_a_month_with_a_clock_change_is_billed_by_the_wall_clock(month, hours, dear_hours):
    rates = tariff(price=0.1, dear_hours=(1, 3), dear_price=1.1, demand=10)
    period = rates.period_starting(2019, month)
    edges_s = steps_of(period)
    found = bill(rates, period, edges_s, np.ones(len(edges_s) - 1))
    assert found.energy_cost == pytest.approx(0.1 * hours + dear_hours)
    assert found.demand_charges == pytest.approx((10,))


def test_billing_day_moves_the_period():
    period = tariff(billing_day=15).period_at(at(12, day=3))
    assert (period.start.date(), period.end.date()) == (date(2019, 9, 15), date(2019, 10, 15))


def test_holidays_are_not_weekdays():
    energy = EnergyRate(0.2, When(days=WEEKDAYS)), EnergyRate(0.1)
    thanksgiving_s = np.array([at(12, day=59).timestamp()])
    assert Tariff(ZONE, 0.3, energy).prices(thanksgiving_s) == [0.2]
    assert Tariff(ZONE, 0.3, energy, holiday_country="US").prices(thanksgiving_s) == [0.1]


def test_an_hour_with_no_price_is_named():
    with pytest.raises(InputError, match="no energy price for Saturday 2019-10-05 12:00"):
        Tariff(ZONE, 0.3, (EnergyRate(0.2, When(days=WEEKDAYS)),)).prices(
            np.array([at(12, day=5).timestamp()])
        )


def test_each_demand_charge_has_its_own_window_and_hours():
    on_peak = DemandCharge(20, 30, (When(hours=((16, 21),)),))
    rates = replace(tariff(price=0), demand=(DemandCharge(10, 15), on_peak))
    period = rates.period_starting(2019, 10)
    edges_s = steps_of(period)
    load_kw = np.zeros(len(edges_s) - 1)
    load_kw[9 * 12], load_kw[17 * 12] = 90, 60
    found = bill(rates, period, edges_s, load_kw)
    assert found.billed_kw == pytest.approx((30, 10))
    assert found.total == pytest.approx(500)


def test_exports_earn_the_export_price():
    rates = tariff(price=0.2, export_price_per_kwh=0.05)
    period = rates.period_starting(2019, 10)
    edges_s = period.start.timestamp() + np.array([0.0, 3600, 7200])
    assert bill(rates, period, edges_s, np.array([10.0, -10])).energy_cost == pytest.approx(1.5)


def test_the_meter_finds_the_billed_peak_from_irregular_readings():
    rates = tariff(demand=10, window_minutes=15)
    period = rates.period_starting(2019, 10)
    rng = np.random.default_rng(1)
    edges_s = period.start.timestamp() + np.append(0, rng.integers(20, 1500, 900).cumsum())
    load_kw = np.append(rng.uniform(0, 50, len(edges_s) - 3), [0, 0])
    meter = DemandMeter(rates, edges_s[0])
    for now_s, kw in zip(edges_s[1:], load_kw, strict=True):
        meter.advance(now_s, kw)
    assert meter.peaks_kw == pytest.approx(bill(rates, period, edges_s, load_kw).billed_kw)


def test_the_meter_starts_afresh_in_a_new_period():
    meter = DemandMeter(tariff(demand=10), at(23, day=31).timestamp())
    meter.advance(at(23.5, day=31).timestamp(), 80)
    meter.advance(at(24.5, day=31).timestamp(), 20)
    assert meter.peaks_kw == pytest.approx([20])
    assert meter.rates.period.start == datetime.fromisoformat("2019-11-01T00:00-07:00")


@pytest.mark.parametrize(("hour", "expected"), [(12, 0.1), (13, 0.9)])
def test_tomorrows_market_prices_are_unknown_until_published(hour, expected):
    series = StepSeries(np.array([at(0).timestamp(), at(24).timestamp()]), np.array([0.1, 0.9]))
    edges_s = np.array([at(h).timestamp() for h in (hour, 24, 30)])
    rates = Rates(Tariff(ZONE, 0.3, price_series=series), edges_s[0])
    assert rates.known_prices(edges_s, edges_s[0]) == pytest.approx([0.1, expected])
    day_after_s = np.array([at(h).timestamp() for h in (50, 51)])
    assert rates.known_prices(day_after_s, edges_s[0]) == pytest.approx([expected])
