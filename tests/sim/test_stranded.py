import json
from pathlib import Path

import pandas as pd
import pytest

from controller.strategies.static_cap import StaticCap
from sim.comparison import compare
from sim.metrics import is_stranded
from tests.builders import at, october, play, sessions, site, tariff


def test_stranded_means_under_half_and_more_than_a_kwh_short():
    table = pd.DataFrame(
        {"need_kwh": [10, 10, 1.5, 1.5, 0], "delivered_kwh": [4.9, 5, 0.5, 0.4, 0]}
    )
    assert is_stranded(table).tolist() == [True, False, False, True, False]


def test_the_share_is_of_all_sessions_and_months_weigh_by_theirs():
    table = sessions((i, at(8), at(12), kwh) for i, kwh in enumerate([20, 1, 0.5, 0]))
    summary = play(october(site(), tariff(), table), StaticCap(0)).summary
    assert summary["stranded_share"] == 0.25
    (standing,) = compare([summary, summary | {"sessions": 12, "stranded_share": 0.75}])
    assert standing.stranded_share == pytest.approx(10 / 16)


def test_runs_that_were_stored_without_it_still_compare():
    stored = Path(__file__).parents[1] / "stable/samples/scenario-1-results/summary.json"
    runs = json.loads(stored.read_text(encoding="utf-8"))["runs"]
    assert {standing.stranded_share for standing in compare(runs)} == {None}
    assert compare([runs[0], runs[0] | {"stranded_share": 0.5}])[0].stranded_share is None


def test_the_terminal_and_the_report_show_it(tiny, ampwise):
    path = tiny.write(caps={"max_kw": 0, "days": "tue"}, strategies="fcfs")
    code, out, _ = ampwise("run", path, "--out", "out", "--jobs", 1)
    assert code == 0 and "stranded" in out
    assert out.split()[-3:] == ["66.7%", "33.3%", "0"]
    page = Path("out/report.html").read_text("utf-8")
    assert "That happened to 1 session." in page and ">33.3%</td>" in page
