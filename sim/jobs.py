"""The units of work in a run. Each can go to another process."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from threadpoolctl import threadpool_limits

from controller.catalog import STRATEGIES, TRUTH
from controller.core import Controller
from controller.other_load import RECENT_S
from controller.strategies.static_cap import STATIC_CAP, StaticCap
from sim.acn.replay import replay
from sim.cap_choice import pick_cap_kw
from sim.metrics import Run, measure
from sim.month import Month
from sim.ocpp_reserves import OcppReserves
from sim.optimum import optimum
from sim.oracle import Oracle
from sim.scenario.schema import OPTIMUM, Scenario


def run_month(
    scenario: Scenario, month: Month, strategy: str, peak_hints_kw: tuple[float, ...] = ()
) -> Run:
    with threadpool_limits(1):  # runs share the cores, and results must not depend on how many
        if strategy == OPTIMUM:
            return measure(month, strategy, optimum(month))
        controller = build_controller(scenario, month, strategy, peak_hints_kw)
        reserves = OcppReserves(scenario, month.site) if scenario.ocpp_reserves else None
        run = measure(month, strategy, replay(month, controller, reserves=reserves))
        if isinstance(policy := controller.strategy, StaticCap):
            run.summary["static_cap_kw"] = policy.cap_kw if policy.cap_kw < math.inf else None
        return run


def build_controller(
    scenario: Scenario, month: Month, strategy: str, peak_hints_kw: tuple[float, ...] = ()
) -> Controller:
    """The controller as it stands when the month begins, having learned from what came before."""
    if (extra := scenario.extra_strategy(strategy)) is not None:
        policy, model = extra, extra.predictor_name
    else:
        entry, settings = STRATEGIES[strategy], scenario.settings(peak_hints_kw)
        if strategy == STATIC_CAP and scenario.static_cap.cap_kw == "auto":
            settings = replace(settings, static_cap_kw=pick_cap_kw(month))
        policy = entry.build(settings)
        model = scenario.predictors.models.get(strategy, entry.predictor)
    predictor = Oracle(month) if model == TRUTH else scenario.predictors.build(model, scenario.site)
    # A bug in a user's strategy stops the run. Otherwise equal sharing would pass for its result.
    controller = Controller(
        month.site, month.tariff, policy, predictor, month.step_minutes, strict=extra is not None
    )
    controller.fit(month.history)
    _read_past_meters(controller, month)
    return controller


def _read_past_meters(controller: Controller, month: Month) -> None:
    around = month.world.surroundings
    if around.building_kw is None and around.solar_kw is None:
        return
    edges_s = np.arange(month.edges_s[0] - RECENT_S, month.edges_s[0], 900.0)
    building_kw, solar_kw = (
        [None] * len(edges_s) if series is None else series.means(edges_s).clip(0).tolist()
        for series in (around.building_kw, around.solar_kw)
    )
    for index, (start_s, end_s) in enumerate(pairwise(edges_s.tolist())):
        controller.other_load.observe(start_s, end_s, building_kw[index], solar_kw[index])
