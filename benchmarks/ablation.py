"""What each part of `risk-aware` earns, what hindsight would add, and what overstating gains.

python benchmarks/ablation.py SCENARIO MONTH [VARIANT ...]
"""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from unittest.mock import patch

import pandas as pd
from threadpoolctl import threadpool_limits

from controller.risk import cars, goodwill, learner, smoothing
from controller.visit import Visit
from predictors.session.distribution import Distribution
from predictors.session.interface import SessionForecast
from predictors.session.online import OnlinePredictor
from sim.jobs import run_month
from sim.month import Month
from sim.oracle import Oracle
from sim.scenario.build import build_world
from sim.scenario.schema import load_scenario

OVERSTATING_EVERY = 10  # one session in this many states half its stay and three times its energy
_predict = OnlinePredictor.predict


def _points_only(predictor, plug_in):
    forecast = _predict(predictor, plug_in)
    points = forecast.stay_minutes.point, forecast.energy_kwh.point
    return SessionForecast(*map(Distribution.certain, points))


def _told(month: Month, variant: str) -> AbstractContextManager:
    """With the truth in place of one of the two predictions."""
    field = {"true-stay": "stay_minutes", "true-need": "energy_kwh"}.get(variant)
    if field is None:
        return nullcontext()
    oracle = Oracle(month)

    def predict(predictor, plug_in):
        truth = getattr(oracle.predict(plug_in), field)
        return replace(_predict(predictor, plug_in), **{field: truth})

    return patch.object(OnlinePredictor, "predict", predict)


VARIANTS: dict[str, Callable[[], AbstractContextManager]] = {
    "whole": nullcontext,
    "no-distributions": lambda: patch.object(OnlinePredictor, "predict", _points_only),
    "no-learning": lambda: patch.object(learner.Learner, "is_due", lambda *_: False),
    "no-arrivals": lambda: patch.object(cars, "ARRIVAL_RATE_SHARE", 0),
    "no-taper-forecast": lambda: patch.object(Visit, "next_draw_a", lambda v, _: v.max_draw_a),
    "no-taper-lead": lambda: patch.object(cars, "LEAD_MINUTES_PER_KWH", 0),
    "no-steadiness": lambda: patch.multiple(
        smoothing, KEEP_CHARGING=0, KEEP_PILOT=0, KEEP_PROFILE=0
    ),
    "no-goodwill": lambda: patch.multiple(goodwill, STRANDED_COST=0, UNFINISHED_COST=0),
    "true-stay": nullcontext,
    "true-need": nullcontext,
    "overstating": nullcontext,
}


def _overstated(sessions: pd.DataFrame, chosen: pd.Series) -> pd.DataFrame:
    half_way = sessions.arrival + (sessions.stated_departure - sessions.arrival) / 2
    return sessions.assign(
        stated_departure=sessions.stated_departure.mask(chosen, half_way),
        stated_energy_kwh=sessions.stated_energy_kwh.mask(chosen, 3 * sessions.stated_energy_kwh),
    )


def main(name: str, month_name: str, *variants: str) -> None:
    scenario = load_scenario(name, [("months", month_name)])
    honest = Month.of(build_world(scenario)[0], month_name)
    sessions = honest.sessions
    chosen = sessions.stated_energy_kwh.notna() & (sessions.index % OVERSTATING_EVERY == 0)
    print("variant            profit  peak kW  delivered  served stranded  pauses  changes  chosen")
    for variant in variants or VARIANTS:
        month = honest
        if variant == "overstating":
            month = replace(honest, sessions=_overstated(sessions, chosen))
        with VARIANTS[variant](), _told(month, variant):
            run = run_month(scenario, month, "risk-aware")
        found, theirs = run.summary, run.sessions[chosen]
        print(
            f"{variant:18} {found['profit']:6.0f} {found['peak_kw']:8.1f} "
            f"{found['energy_delivered_kwh'] / found['energy_requested_kwh']:10.2%} "
            f"{found['served_90_share']:7.1%} {found['stranded_share']:8.1%} "
            f"{found['pauses_per_session']:7.2f} "
            f"{found['pilot_changes_per_session']:8.1f} "
            f"{theirs.delivered_kwh.sum() / theirs.requested_kwh.sum():15.2%}",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*sys.argv[1:])
