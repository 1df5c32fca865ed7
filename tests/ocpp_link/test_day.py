"""Part of a real JPL day through a real process. benchmarks/chargers.py plays all of it."""

import asyncio
from dataclasses import replace

import pytest

from ampwise.demo import http_day
from ampwise.demo.trial import Chaos, run_trial
from sim.acn.replay import replay
from sim.ocpp_reserves import OcppReserves
from siteconfig.site_file import load_site_file

pytestmark = pytest.mark.slow


@pytest.fixture(params=["equal-share", "risk-aware"])
def changes(request):
    return [*http_day.CHANGES, ("ocpp.reply_seconds", 3600), ("strategy", request.param)]


@pytest.fixture(scope="module")
def morning():
    """The first 36 cars, which all leave within three hours of the last one's arrival."""
    month = http_day.demo_month()
    sessions = month.sessions.head(36).copy()
    sessions["end_step"] = sessions.end_step.clip(upper=sessions.first_step.max() + 36)
    hours = (sessions.end_step - sessions.first_step) / 12
    sessions["need_kwh"] = sessions.need_kwh.clip(upper=sessions.max_kw * hours)
    world = replace(month.world, sessions=month.history.tail(20))
    return replace(month, sessions=sessions, world=world)


def test_outages_lost_replies_and_kills_overload_nothing_and_lose_nothing(
    morning, changes, tmp_path
):
    config = load_site_file(http_day.SCENARIO, [*changes, ("site.transformer_kw", 80)])
    chaos = Chaos(offline=0.2, lost_replies=0.05, kills=0.1)
    outcome = asyncio.run(run_trial(morning, config, tmp_path / "site.db", chaos))
    assert (outcome.overloads, outcome.lost, outcome.extra, outcome.transactions) == (0, 0, 0, 36)
    assert outcome.fullest > 0.85
    assert outcome.events["kills"]
    assert outcome.events["lost replies"]


def backtest_kwh(month, config, with_reserves):
    controller = config.build_controller()
    controller.fit(month.history)
    reserves = OcppReserves(config, controller.site) if with_reserves else None
    return replay(month, controller, reserves=reserves).actual_a.sum() * 0.208 / 12


def test_on_full_wiring_the_energy_is_that_of_a_backtest_with_reserves(morning, changes, tmp_path):
    config = load_site_file(http_day.SCENARIO, [*changes, ("site.transformer_kw", 80)])
    outcome = asyncio.run(run_trial(morning, config, tmp_path / "site.db", Chaos()))
    assert outcome.energy_kwh == pytest.approx(backtest_kwh(morning, config, True), rel=0.01)
    assert outcome.energy_kwh < 0.985 * backtest_kwh(morning, config, False)
    assert (outcome.overloads, outcome.lost, outcome.extra) == (0, 0, 0)
