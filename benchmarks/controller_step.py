"""How fast a `risk-aware` step is: against the plain cvxpy model, and as sites grow.

    python benchmarks/controller_step.py

Times are CPU times, taken side by side in this one process.
"""

import cmath
import resource
import time
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from controller.core import Controller
from controller.decision import Decision
from controller.planner import reference
from controller.planner.problem import Problem
from controller.planner.timeline import share_before
from controller.site import Charger, Limit, Site
from controller.snapshot import Snapshot
from controller.strategies.base import Situation
from controller.strategies.risk_aware import RiskAware
from controller.strategies.supply import peak_cost, supply_of
from sim.acn.replay import replay
from sim.jobs import build_controller
from sim.month import Month
from sim.scenario.build import build_world
from sim.scenario.schema import load_scenario

DAYS = 4
SAMPLE_EVERY = 37  # steps between snapshots that the plain model also solves
PLAIN_HOURS = 12  # half of the controller's own horizon
CARS = (50, 500, 2000)


def plain_problem(situation: Situation, site: Site) -> Problem:
    """Every charger × every 5-minute step, on one estimate per car."""
    edges_s = situation.now_s + 300.0 * np.arange(PLAIN_HOURS * 12 + 1)
    count = len(site.chargers)
    departures_s, need_kwh, max_kw = np.zeros((3, count))
    for visit in situation.visits:
        departures_s[visit.charger_index] = visit.expected_departure_s
        need_kwh[visit.charger_index] = visit.forecast.energy_kwh.point - visit.car.energy_kwh
        max_kw[visit.charger_index] = visit.max_draw_a * visit.kw_per_amp
    peak = peak_cost(
        situation, 0, edges_s, situation.billed_peaks_kw[0], ((np.inf, 0.5),), borrowing=True
    )
    kw_per_amp = np.array([charger.kw_per_amp() for charger in site.chargers])
    return Problem(
        supply_of(situation, edges_s, [peak]),
        site.wiring(np.arange(count), np.ones(count, dtype=np.intp)).per_kw(kw_per_amp),
        max_kw[:, None] * share_before(edges_s, departures_s),
        need_kwh.clip(0),
        np.ones((count, len(edges_s) - 1)),
        np.array(0.3),
    )


def against_plain_model(month: Month, controller: Controller) -> Snapshot:
    """Returns the busiest snapshot."""
    ours_s, sampled_s, plain_s, snapshots = [], [], [], []
    step = controller.step

    def timed_step(snapshot: Snapshot) -> Decision:
        started = time.process_time()
        decision = step(snapshot)
        took_s = time.process_time() - started
        if snapshot.cars:
            ours_s.append(took_s)
            snapshots.append(snapshot)
            if len(ours_s) % SAMPLE_EVERY == 0:
                sampled_s.append(took_s)
                started = time.process_time()
                reference.solve(plain_problem(controller.observe(snapshot), month.site))
                plain_s.append(time.process_time() - started)
        return decision

    controller.step = timed_step
    replay(
        replace(month, sessions=month.sessions[month.sessions.first_step < DAYS * 288]), controller
    )
    ours_ms, plain_ms = 1000 * np.mean(sampled_s), 1000 * np.mean(plain_s)
    print(f"all {len(ours_s)} steps: mean {1000 * np.mean(ours_s):.2f} ms")
    print(
        f"the same {len(plain_s)} snapshots: whole step {ours_ms:.2f} ms, "
        f"plain model {plain_ms:.0f} ms, {plain_ms / ours_ms:.0f} times faster"
    )
    return max(snapshots, key=lambda snapshot: sum(bool(car.draw_a) for car in snapshot.cars))


def large_site(pattern: Charger, count: int) -> Site:
    """Panels of 25 chargers behind one transformer, all of which can bind."""
    chargers = [replace(pattern, station_id=f"S{i}") for i in range(count)]
    turns = [cmath.rect(1, np.deg2rad(angle)) for angle in (30, -90, 150)]

    def lines(name: str, members: range, max_a: float) -> list[Limit]:
        signs = [{line: 1, (line - 1) % 3: -1} for line in range(3)]
        return [
            Limit(
                f"{name} L{line}",
                max_a,
                {f"S{i}": (sign[i % 3] * turns[i % 3],) for i in members if i % 3 in sign},
            )
            for line, sign in enumerate(signs)
        ]

    limits = lines("transformer", range(count), 7.0 * count)
    for first in range(0, count, 25):
        limits += lines(f"panel {first}", range(first, first + 25), 225)
    return Site("large", chargers, limits)


def scaling(month: Month, trained: Controller, busy: Snapshot) -> None:
    took_ms = {}
    for count in CARS:
        site = large_site(month.site.chargers[0], count)
        recent = month.history[month.history.arrival > busy.time - timedelta(days=14)]
        history = pd.concat([recent] * (count // 50)).assign(station_id=None)
        controller = Controller(
            site, month.tariff, RiskAware(deadline_seconds=60), trained.predictor
        )
        controller.strategy.fit(history, site)
        started = time.process_time()
        controller.learn(busy.time)
        learn_s = time.process_time() - started

        rng = np.random.default_rng(0)
        cars = [
            replace(
                busy.cars[i % len(busy.cars)],
                session_id=f"car{i}",
                station_id=f"S{i}",
                energy_kwh=rng.uniform(0, 5),
                pilot_a=0,
            )
            for i in range(count)
        ]
        times_s = []
        for number in range(9):
            snapshot = Snapshot(busy.time + timedelta(minutes=5 * number), cars)
            started = time.process_time()
            decision = controller.step(snapshot)
            times_s.append(time.process_time() - started)
            assert decision.failure is None, decision.failure
            cars = [
                replace(car, pilot_a=a, draw_a=a, energy_kwh=car.energy_kwh + a * 0.208 / 12)
                for car, a in zip(cars, decision.pilots_a.values(), strict=True)
            ]
        took_ms[count] = 1000 * np.mean(times_s[1:])
        print(
            f"{count:5} cars: {took_ms[count]:6.1f} ms a step; {1000 * times_s[0]:.0f} ms if all "
            f"plug in at once; {learn_s:.1f} s to revise the target"
        )
    print(f"500 cars cost {took_ms[500] / took_ms[50]:.1f} times 50 cars")
    print(f"2,000 cars cost {took_ms[2000] / took_ms[500]:.1f} times 500 cars")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def main() -> None:
    scenario = load_scenario("jpl")
    month = Month.of(build_world(scenario)[0], scenario.months[0])
    controller = build_controller(scenario, month, "risk-aware")
    busy = against_plain_model(month, controller)
    scaling(month, build_controller(scenario, month, "risk-aware"), busy)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
