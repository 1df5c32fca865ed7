"""What the report's opening says of a static cap."""

import pytest

from ampwise.report.page import render
from ampwise.report.replay import replay_page
from tests.scenario.tiny import SESSIONS

BOTH = ["uncontrolled", "static-cap", "risk-aware"]


@pytest.mark.parametrize(
    ("profit", "served", "stranded", "ending", "tone"),
    [
        (800, 0.95, 0.01, "static-cap serves 95.0% and strands 1.0%.", "good"),
        (800, 0.99, 0.01, "The gain has a price: the cap leaves fewer drivers short.", "plain"),
        (990, 0.95, 0.01, "A static cap would do about as well here.", "plain"),
        (990, 0.95, 0.03, "The cap earns about the same, but leaves more drivers short.", "plain"),
        (1200, 0.80, 0.01, "The cap earns more, but leaves more drivers short.", "plain"),
        (1200, 0.80, 0.0, "neither is clearly better for drivers.", "plain"),
        (1200, 0.95, 0.01, "A static cap would do better here.", "bad"),
    ],
)
def test_money_is_never_told_without_service(tiny, profit, served, stranded, ending, tone):
    results = tiny.run(strategies=["static-cap", "fcfs"], static_cap={"cap_kw": 9})
    cap, own = (run.summary for run in results.runs)
    cap |= {"profit": profit, "served_90_share": served, "stranded_share": stranded}
    own |= {"strategy": "risk-aware", "profit": 1000, "served_90_share": 0.95}
    own |= {"stranded_share": 0.01}
    page = replay_page(results)
    earns = f"${abs(1000 - profit)} a month {'more' if profit < 1000 else 'less'}"
    assert f"risk-aware earns {earns}. It serves 95.0% of sessions and strands 1.0%" in page.finding
    assert page.finding.endswith(ending)
    assert page.headlines[1].tone == tone


def test_the_page_shows_the_gain_and_the_cap(tiny):
    results = tiny.run(strategies=BOTH, static_cap={"cap_kw": 30})
    _, cap, own = (run.summary["profit"] for run in results.runs)
    page = replay_page(results)
    assert page.headlines[1].value == f"{'+' if own > cap else '−'}${abs(own - cap):.0f}"
    text = render(page)
    assert "Against static-cap (30\xa0kW, shared equally)" in text
    assert "30 kW of net load, as the scenario sets it." in text


def test_a_month_with_no_cap_is_not_passed_off_as_capped(tiny):
    assert "that is plain equal sharing" in replay_page(tiny.run(strategies=BOTH)).finding
    may = "s4,A,ann,2024-05-02T08:00+02:00,2024-05-02T16:00+02:00,20"
    results = tiny.run([*SESSIONS, may], strategies=BOTH, months=["2024-04", "2024-05"])
    page, cap_kw = replay_page(results), results.runs[4].summary["static_cap_kw"]
    assert "; no cap in 2024-04)" in page.finding
    assert f"no cap in 2024-04, {cap_kw:g}\xa0kW in 2024-05" in render(page)


@pytest.mark.parametrize("strategy", ["fcfs", "static-cap"])
def test_there_is_no_comparison_without_two_to_compare(tiny, strategy):
    page = replay_page(tiny.run(strategies=["uncontrolled", strategy]))
    assert (page.finding, len(page.headlines)) == ("", 4)
