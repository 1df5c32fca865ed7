"""The figures of scenarios/jpl.yaml. A change that moves them on purpose changes them here."""

import re

import pytest

import ampwise
from ampwise.data import load_sessions
from evdata.csv_output import write_csv
from tests.docs.pages import ROOT

# Profit in USD, peak in kW and energy in kWh. Three days bear a whole month's demand charge, so
# every strategy loses money, and the optimum hardly charges.
FIRST_DAYS = {
    "uncontrolled": (-3584.6, 276.8, 3123.5),
    "equal-share": (-2190.1, 186.4, 3106.8),
    "asa-stated": (-1272.7, 124.9, 2958.2),
    "asa-feedback-ml": (-675.9, 81.1, 2617.1),
    "static-cap": (-918.9, 102.3, 2981.4),
    "risk-aware": (-871.3, 100.1, 3048.3),
    "optimum": (0.7, 2.1, 145.0),
}
# Trained models and the solver's choice among equal plans differ a little by processor.
PLANNERS = "asa-stated", "asa-feedback-ml", "risk-aware"


@pytest.fixture(scope="module")
def first_days(tmp_path_factory):
    """1 to 3 October 2019, after two weeks of history."""
    sessions, path = load_sessions("jpl"), tmp_path_factory.mktemp("jpl") / "sessions.csv"
    write_csv(sessions[sessions.arrival.between("2019-09-17T07:00Z", "2019-10-04T07:00Z")], path)
    results = ampwise.run_scenario(ROOT / "scenarios/jpl.yaml", changes={"sessions.file": path})
    return {run["strategy"]: run for run in results.summary["runs"]}


def test_three_real_days_give_each_strategy_s_profit_peak_and_energy(first_days):
    assert first_days.keys() == FIRST_DAYS.keys()
    for strategy, (profit, peak_kw, energy_kwh) in FIRST_DAYS.items():
        run = first_days[strategy]
        within = (25, 1.5, 15) if strategy in PLANNERS else (0.5, 0.1, 0.5)
        assert run["profit"] == pytest.approx(profit, abs=within[0]), strategy
        assert run["peak_kw"] == pytest.approx(peak_kw, abs=within[1]), strategy
        assert run["energy_delivered_kwh"] == pytest.approx(energy_kwh, abs=within[2]), strategy
        assert (run["overloaded_steps"] > 0) == (strategy == "uncontrolled")


def readme_table():
    """By strategy, each cell's number: a share in percent, and an empty cell as 0."""
    rows = re.findall(r"^\| \**`([\w-]+)`[^|]*\|(.*)\|$", (ROOT / "README.md").read_text(), re.M)
    return {
        strategy: [float(re.sub(r"[^\d.-]", "", cell) or 0) for cell in cells.split("|")]
        for strategy, cells in rows
    }


@pytest.mark.slow
def test_the_readme_s_table_is_what_the_scenario_gives():
    table, printed = ampwise.run_scenario(ROOT / "scenarios/jpl.yaml", jobs=2).table, readme_table()
    assert list(printed) == list(table.index)
    for strategy, row in table.iterrows():
        usd, kw, percent = (15, 1.0, 0.5) if strategy in PLANNERS else (0.51, 0.051, 0.051)
        assert printed[strategy] == [
            pytest.approx(row.profit, abs=usd),
            pytest.approx(row.gain, abs=usd),
            pytest.approx(100 * row.optimum_share, abs=percent),
            pytest.approx(row.peak_kw, abs=kw),
            pytest.approx(100 * row.delivered_share, abs=percent),
            pytest.approx(100 * row.served_90_share, abs=percent),
            pytest.approx(100 * row.stranded_share, abs=percent),
            row.overloaded_steps,
        ], strategy
