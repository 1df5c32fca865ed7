"""Part of a real JPL day through a real process. benchmarks/chargers.py plays all of it."""

import asyncio
from dataclasses import replace

import pytest

from ampwise.demo import http_day
from ampwise.demo.trial import Chaos, run_trial
from sim.acn.replay import replay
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


def test_without_faults_the_energy_is_the_simulator_s(morning, changes, tmp_path):
    # These hurried cars fill the wiring, where room kept for defaults would cost energy.
    config = load_site_file(http_day.SCENARIO, [*changes, ("service.safe_pilot_a", 0)])
    controller = config.build_controller()
    controller.fit(morning.history)
    simulated_kwh = replay(morning, controller).actual_a.sum() * 0.208 / 12
    outcome = asyncio.run(run_trial(morning, config, tmp_path / "site.db", Chaos()))
    assert outcome.energy_kwh == pytest.approx(simulated_kwh, rel=0.02)
    assert (outcome.overloads, outcome.lost, outcome.extra) == (0, 0, 0)
