import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from controller.billing import bill
from evdata.errors import InputError
from evdata.log import Log
from sim.scenario.schema import load_scenario
from tests.scenario.tiny import TARIFF, urdb_record

OSLO = ZoneInfo("Europe/Oslo")


def build(tiny, log=None, **keys):
    section = tiny.load(tariff={"revenue_per_kwh": 0.5, **keys}).tariff
    return section.build("Europe/Oslo", log=log)


def prices(tariff, *local):
    times = [datetime.fromisoformat(text).replace(tzinfo=OSLO).timestamp() for text in local]
    return tariff.prices(np.array(times)).tolist()


def month_bill(tariff, month, base_kw, extra_kw):
    """Bill a steady load, plus so many kW in the quarter hours that start at the given times."""
    period = tariff.period_starting(2024, month)
    edges = pd.date_range(period.start, period.end, freq="15min", unit="s")
    load_kw = pd.Series(float(base_kw), edges[:-1])
    for time, kw in extra_kw.items():
        load_kw[pd.Timestamp(time, tz=OSLO)] += kw
    return bill(tariff, period, edges.asi8.astype(float), load_kw.to_numpy())


def test_seasons_days_hours_and_holidays(tiny):
    energy = [
        {
            "price_per_kwh": 4,
            "season": "11-01 to 02-28",
            "days": "weekdays",
            "hours": "16:30-21:00",
        },
        {"price_per_kwh": 3, "days": "Mon-Fri", "hours": ["07:00-09:00", "22:00-01:00"]},
        {"price_per_kwh": 2, "days": ["saturday", "holidays"]},
        {"price_per_kwh": 1},
    ]
    tariff = build(tiny, energy=energy, public_holidays=True, holidays="2024-05-16")
    assert prices(tariff, "2024-02-29 16:29", "2024-02-29 16:30", "2024-03-01 16:30") == [1, 4, 1]
    assert prices(tariff, "2024-05-15 00:30", "2024-05-15 08:00", "2024-05-15 09:00") == [3, 3, 1]
    # The given holiday, Constitution Day, a Saturday, and a Sunday.
    assert prices(tariff, *(f"2024-05-{day} 08:00" for day in (16, 17, 18, 26))) == [2, 2, 2, 1]


def test_several_demand_charges_from_a_billing_day(tiny):
    demand = [
        {"price_per_kw": 10},
        {"price_per_kw": 5, "hours": "16:00-21:00", "window_minutes": 60},
    ]
    tariff = build(tiny, energy={"price_per_kwh": 0}, demand=demand, billing_day=15)
    found = month_bill(tariff, 4, 0, {"2024-05-14 03:00": 100, "2024-04-15 17:00": 40})
    assert found.demand_charges == pytest.approx((10 * 100, 5 * 40 / 4))


def test_a_price_series_with_negative_hours_is_added_to_the_rates(tiny):
    hours = pd.date_range("2024-03-25", "2024-05-02", freq="h", tz=OSLO)
    rows = [f"{time.isoformat()},{-80 if time.hour == 13 else 100}" for time in hours]
    tiny.file("spot.csv", "time,eur_per_mwh", *rows)
    tariff = TARIFF | {"prices": "spot.csv", "energy": {"price_per_kwh": 0.03}, "demand": []}
    results = tiny.run(tariff=tariff, strategies="optimum")
    assert prices(results.world.tariff, "2024-04-01 13:30", "2024-04-01 14:00") == pytest.approx(
        [-0.05, 0.13]
    )
    assert results.runs[0].summary["energy_cost"] == pytest.approx(60 * -0.05)
    with pytest.raises(InputError, match=r"spot\.csv: it covers 2024-03-25"):
        tiny.build(tariff=tariff | {"billing_day": 20}, months="2024-03")


def test_selling_at_a_loss_is_pointed_out(tiny):
    (warning,) = tiny.build(tariff=TARIFF | {"energy": {"price_per_kwh": 24}})[1]
    assert "usually costs 24 but earns 0.5" in warning


def from_urdb(tiny, document, log=None, **keys):
    tiny.file("urdb.json", document if isinstance(document, str) else json.dumps(document))
    return build(tiny, log, urdb="urdb.json", **keys)


def test_a_urdb_bill_matches_one_worked_out_by_hand(tiny):
    log = Log("test")
    tariff = from_urdb(tiny, {"items": [urdb_record()]}, log)
    # July 2024 has 744 hours and 23 weekdays, so 115 hours on peak. The 6th is a Saturday.
    #   energy    10 kW x (115 h x 0.30 + 629 h x 0.10) + 10 kWh x 0.30 + 20 kWh x 0.10 =  979
    #   flat      90 kW x 12                                                            = 1080
    #   on-peak   50 kW x 20                                                            = 1000
    #   fixed                                                                           =  400
    july = month_bill(tariff, 7, 10, {"2024-07-03 20:45": 40, "2024-07-06 17:00": 80})
    assert july.energy_cost == pytest.approx(979)
    assert sorted(july.demand_charges) == pytest.approx([0, 0, 1000, 1080])
    assert july.total == pytest.approx(3459)
    # March loses an hour to summer time and has 21 weekdays:
    #   10 kW x (105 h x 0.15 + 638 h x 0.10) + 10 kW x (7 + 4) + 400
    assert month_bill(tariff, 3, 10, {}).total == pytest.approx(1305.5)
    assert not log.warnings


def test_urdb_windows_fuel_adjustments_and_yearly_charges(tiny):
    record = urdb_record(
        demandwindow=30, fueladjustmentsmonthly=[0, 0.02] + [0] * 10, fixedchargeunits="$/year"
    )
    tariff = from_urdb(tiny, record)
    assert prices(tariff, "2024-01-31 12:00", "2024-02-01 12:00") == pytest.approx([0.10, 0.12])
    assert {charge.window_minutes for charge in tariff.demand} == {30}
    assert tariff.fixed_per_month == pytest.approx(400 / 12)


def test_urdb_fields_that_are_not_billed_are_named(tiny):
    tiers = [[{"rate": 0.1, "max": 500, "sell": 0.03}, {"rate": 0.2}]] * 3
    unbilled = {"mincharge": 50, "demandreactivepowercharge": 0.6, "lookbackpercent": 0.8, "new": 1}
    record = urdb_record(energyratestructure=tiers, demandratchetpercentage=[0] * 12, **unbilled)
    from_urdb(tiny, record, log := Log("test"))
    (warning,) = log.warnings
    assert all(name in warning for name in [*unbilled, "above its first tier", "'sell'"])
    assert "ratchet" not in warning


@pytest.mark.parametrize(("unit", "per_kw"), [("kVA", 12), ("hp", 16.09), ("kW daily", 365)])
def test_urdb_demand_in_other_units(tiny, unit, per_kw):
    tariff = from_urdb(tiny, urdb_record(flatdemandunit=unit), log := Log("test"))
    assert tariff.demand[1].price_per_kw == pytest.approx(per_kw, abs=0.005)
    (warning,) = log.warnings
    assert f"flatdemandstructure is priced per {unit}" in warning


def test_a_urdb_tariff_for_delivery_alone_says_so_and_blanks_are_skipped(tiny):
    blanks = {"energyratestructure": [[{"rate": 0.1, "adj": None}]] * 3, "demandwindow": ""}
    record = urdb_record(servicetype="Delivery", fueladjustmentsmonthly=[], **blanks)
    assert prices(from_urdb(tiny, record, log := Log("test")), "2024-01-01 00:00") == [0.1]
    assert "lacks the supplier's energy price" in log.warnings[0]


def test_one_of_several_urdb_tariffs_is_chosen_by_label(tiny):
    both = {"items": [urdb_record(), urdb_record(label="def", name="Other")]}
    assert from_urdb(tiny, both, urdb_label="def").name == "Other"
    with pytest.raises(InputError, match=r"holds 2 tariffs\. Set tariff\.urdb_label"):
        from_urdb(tiny, both)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ("<html>", "not JSON"),
        pytest.param("[" * 100_000, "not JSON", id="deep"),
        ({"items": []}, "no tariff in it"),
        (urdb_record(energyratestructure=None), "no 'energyratestructure'.*detail=full"),
        ({"rateName": "A", "energyRateStrux": [{}]}, "bulk download"),
        (urdb_record(energyweekendschedule=[[7] * 24] * 12), "names period 7"),
        (urdb_record(energyweekendschedule=[[0] * 23] * 12), "energyweekendschedule.0"),
        (urdb_record(flatdemandmonths=None), "flatdemandstructure has no schedule"),
        (urdb_record(flatdemandunit="MW"), "flatdemandunit: 'MW'"),
    ],
)
def test_bad_urdb_files_are_refused(tiny, document, message):
    with pytest.raises(InputError, match=rf"urdb\.json: .*{message}"):
        from_urdb(tiny, document)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([{"days": "weekdays"}], "no price for a Saturday"),
        ([{"hours": "00:00-23:45"}], "no price for a Monday around 01 January at 23:45"),
        ([{"season": "01-01 to 12-30"}], "31 December"),
        ([{}, {"hours": "16:00-21:00"}], r"energy\.1 .* never applies"),
        ([{"days": "holidays"}, {}], "no day is a holiday"),
        ([{"hours": "4pm-9pm"}], "'4pm' is not a time of day"),
        ([{"season": "30-06 to 30-09"}], "month first"),
        ([{"days": "weekday"}], "Did you mean 'weekdays'"),
    ],
)
def test_bad_rates_are_refused(tiny, times, message):
    with pytest.raises(InputError, match=rf"tiny\.yaml: tariff.*{message}"):
        build(tiny, energy=[{"price_per_kwh": 1, **when} for when in times])


def test_a_tariff_may_live_in_its_own_file_and_be_changed_from_outside(tiny):
    tiny.file("bills/urdb.json", json.dumps(urdb_record()))
    tiny.file("bills/utility.yaml", "revenue_per_kwh: 1", "urdb: urdb.json")
    path = tiny.write(tariff="bills/utility.yaml")
    tariff = load_scenario(path, [("tariff.currency", "NOK")]).tariff.build("UTC")
    assert (tariff.name, tariff.currency) == ("Made-up TOU", "NOK")
    own = load_scenario(path, [("tariff.energy.0.price_per_kwh", 2)]).tariff.build("UTC")
    assert prices(own, "2024-01-01 00:00") == [2]
    path = tiny.write(tariff=TARIFF | {"name": "The old one"})
    published = load_scenario(path, [("tariff.urdb", "bills/urdb.json")]).tariff.build("UTC")
    assert published.name == "Made-up TOU"


def test_a_demand_charge_that_is_out_of_season_costs_nothing(tiny):
    summer = {"price_per_kw": 30, "season": "06-01 to 09-30"}
    tariff = TARIFF | {"demand": [TARIFF["demand"], summer]}
    for run in tiny.run(tariff=tariff, strategies=["asa-stated", "optimum"]).runs:
        all_year_kw, summer_kw = run.summary["billed_peaks_kw"]
        assert (run.summary["solver_failures"], summer_kw) == (0, 0)
        assert run.summary["demand_charge"] == pytest.approx(all_year_kw)
