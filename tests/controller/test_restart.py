"""A controller that is restored from its state goes on as if it had never stopped."""

import json
from dataclasses import replace

import numpy as np
import pytest

from controller.core import Controller
from controller.series import StepSeries
from controller.state import dump_state, restore_state
from controller.strategies.risk_aware import RiskAware
from sim.acn.replay import replay
from tests.builders import Told, at, commuters, october, site, tariff

TARIFF = tariff(demand=15)


def new_controller(a_tariff=TARIFF, stay_hours=9):
    return Controller(site(6), a_tariff, RiskAware(), Told(default=(stay_hours, 12), doubt=0.3))


@pytest.fixture(scope="module")
def record():
    """The state in the middle of a busy morning, and the steps of the hour after it."""
    starts_s = np.arange(at(0).timestamp(), at(0, 5).timestamp(), 300)
    building_kw = StepSeries(starts_s, np.random.default_rng(0).uniform(9, 11, len(starts_s)))
    month = october(site(6), TARIFF, commuters(range(-27, 3), 6), building_kw=building_kw)
    controller, states, steps = new_controller(), [], []
    controller.fit(month.history)

    def keep(snapshot, decision):
        if snapshot.time == at(10, day=2):
            states.append(json.dumps(dump_state(controller), allow_nan=False))
        elif at(10, day=2) < snapshot.time <= at(11, day=2):
            steps.append((snapshot, decision))

    replay(month, controller, keep)
    return states[0], steps


def test_it_gives_the_same_pilots_with_no_history_and_another_predictor(record):
    state, steps = record
    restored = new_controller(stay_hours=2)
    restore_state(restored, json.loads(state))
    assert json.loads(json.dumps(dump_state(restored))) == json.loads(state)
    assert len(steps) == 12
    for snapshot, decision in steps:
        restored.learn(snapshot.time)
        again = restored.step(snapshot)
        assert again.pilots_a == decision.pilots_a
        assert again.outlook.peak_targets_kw == pytest.approx(decision.outlook.peak_targets_kw)


def test_a_new_price_keeps_the_target_only_until_the_next_call_to_learn(record):
    state = json.loads(record[0])
    for price, is_due in (15, False), (30, True):
        restored = new_controller(tariff(demand=price))
        restore_state(restored, state)
        assert restored.strategy.learner.parameters is not None
        assert restored.strategy.learner.is_due(restored.meter.now_s) == is_due


def test_a_target_is_dropped_when_the_tariff_measures_its_peaks_anew(record):
    restored = new_controller(replace(TARIFF, demand=TARIFF.demand * 2))
    restore_state(restored, json.loads(record[0]))
    assert restored.strategy.learner.parameters is None
    assert restored.step(record[1][0][0]).failure is None
