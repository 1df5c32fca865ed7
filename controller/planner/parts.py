"""Solve a large problem as several small ones, since the simplex method grows faster than its size.

Each part gets a share of the supply and of every shared limit. The shares add up to one, so the
parts' plans together respect every limit. With many cars in each part, little is lost.
"""

from dataclasses import replace

import numpy as np

from controller.arrays import Floats, Ints
from controller.planner import fast
from controller.planner.problem import Effort, Plan, Problem, Promises, Smoothing, Supply
from controller.wiring import Wiring

PART_CARS = 100


def solve(problem: Problem, effort: Effort, cars: int) -> Plan:
    """Rows after the first `cars` are pooled, like expected arrivals: each part gets its share."""
    count = round(cars / PART_CARS)
    if count <= 1:
        return fast.solve(problem, effort)
    effort = replace(effort, deadline_s=effort.deadline_s / count)
    weights = _weights(problem)[:cars]
    wiring = problem.wiring
    pulls = np.abs(wiring.phasors[:cars]) * weights[:, None]
    whole_pulls = np.bincount(wiring.rows[:cars].ravel(), pulls.ravel(), len(wiring.maxima))
    pooled = np.arange(cars, len(problem.need_kwh))
    rates_kw, plans = np.zeros(problem.max_kw.shape), []
    # Neighbours share panels, so most limits fall wholly inside one part.
    for own in np.array_split(np.arange(cars), count):
        rows = np.concatenate([own, pooled])
        limits, renumbered = np.unique(wiring.rows[rows], return_inverse=True)
        own_pulls = np.bincount(renumbered[: len(own)].ravel(), pulls[own].ravel(), len(limits))
        whole = np.maximum(whole_pulls[limits], 1e-12)
        maxima = wiring.maxima[limits] * own_pulls / whole
        own_wiring = replace(wiring.take(rows), maxima=maxima, rows=renumbered)
        if wiring.reserved is not None:
            own_wiring = replace(own_wiring, reserved=wiring.reserved[limits] * own_pulls / whole)
        share = weights[own].sum() / weights.sum()
        plans.append(fast.solve(_part(problem, rows, len(own), share, own_wiring), effort))
        rates_kw[rows] += plans[-1].rates_kw
    return Plan(
        rates_kw,
        np.sum([plan.load_kw for plan in plans], axis=0),
        tuple(np.sum([plan.peaks_kw for plan in plans], axis=0).tolist()),
        sum(plan.objective for plan in plans),
    )


def _weights(problem: Problem) -> Floats:
    """The even rate at which each car would be filled in its expected stay."""
    hours = np.maximum(problem.presence @ problem.supply.hours, 1e-9)
    return np.minimum(problem.need_kwh / hours, problem.max_kw[:, 0]) + 1e-6


def _part(problem: Problem, rows: Ints, cars: int, share: float, wiring: Wiring) -> Problem:
    size = np.where(np.arange(len(rows)) < cars, 1, share)
    smoothing, promises = problem.smoothing, problem.promises
    if promises is not None:
        own = (promises.car >= rows[0]) & (promises.car < rows[0] + cars)
        promises = Promises(
            promises.car[own] - rows[0],
            promises.share[own],
            promises.kwh[own],
            promises.penalty[own],
        )
    return Problem(
        _share_of(problem.supply, share),
        wiring,
        problem.max_kw[rows] * size[:, None],
        problem.need_kwh[rows] * size,
        problem.presence[rows],
        np.broadcast_to(problem.worth_per_kwh, problem.max_kw.shape)[rows],
        problem.energy_share,
        smoothing and Smoothing(smoothing.up_to_kw[rows], smoothing.per_kwh[rows]),
        promises,
    )


def _share_of(supply: Supply, share: float) -> Supply:
    peaks = tuple(
        replace(
            peak,
            free_kw=peak.free_kw * share,
            carried_kw=peak.carried_kw * share,
            steps=tuple((width_kw * share, price) for width_kw, price in peak.steps),
        )
        for peak in supply.peaks
    )
    return replace(
        supply, other_kw=supply.other_kw * share, cap_kw=supply.cap_kw * share, peaks=peaks
    )
