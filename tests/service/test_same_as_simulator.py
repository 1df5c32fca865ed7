from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from ampwise.demo.client import RemoteController
from ampwise.service.store import Store
from ampwise.service.store.sessions import import_sessions, read_sessions
from sim.acn.replay import replay
from sim.jobs import build_controller
from sim.month import Month
from sim.scenario.build import build_world
from sim.scenario.schema import load_scenario
from siteconfig.site_file import load_site_file
from tests.service.processes import serving


def first_days(scenario, days):
    month = Month.of(build_world(scenario)[0], scenario.months[0])
    early = month.sessions.arrival < month.period.start + timedelta(days=days)
    return replace(month, sessions=month.sessions[early])


@pytest.mark.slow
def test_a_real_week_through_http_gets_the_simulator_s_pilots(tmp_path):
    # This week has a DST change, and the model is retrained within it.
    scenario = load_scenario("jpl", [("months", "2019-11"), ("predictors.retrain_days", 5)])
    month = first_days(scenario, 7)
    controller = build_controller(scenario, month, "risk-aware")
    simulated = replay(month, controller)
    assert controller.predictor.trained.sessions > len(month.history)

    with closing(Store(tmp_path / "site.db")) as store:
        import_sessions(store, month.history)
    flags = "--db", store.engine.path, "--replay", "--set", "predictors.retrain_days=5"
    with serving("jpl", *flags) as (_, http):
        served = replay(month, RemoteController(month.site, http))
        bill = http.get("/v1/bill").json()

    assert np.count_nonzero(simulated.pilots_a) > 10_000
    np.testing.assert_array_equal(served.pilots_a, simulated.pilots_a)
    load_kw = simulated.actual_a.sum(axis=0) * 0.208
    assert bill["actual"]["peaks_kw"] == pytest.approx([load_kw.max()])
    assert bill["energy_delivered_kwh"] == pytest.approx(load_kw.sum() / 12)
    with closing(Store(store.engine.path)) as store:
        stayed = month.sessions.end_step > month.sessions.first_step
        assert len(read_sessions(store)) == len(month.history) + stayed.sum()


@pytest.mark.slow
def test_building_solar_caps_and_guarantees_pass_through_http_unchanged(tmp_path):
    month = first_days(load_scenario("depot", [("caps.0.max_kw", 70)]), 4)
    simulated = replay(month, load_site_file("depot").build_controller())
    with serving("depot", "--db", tmp_path / "site.db", "--replay") as (_, http):
        served = replay(month, RemoteController(month.site, http))
    assert simulated.pilots_a.any()
    np.testing.assert_array_equal(served.pilots_a, simulated.pilots_a)
