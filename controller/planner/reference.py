"""The problem in plain cvxpy: the definition that the fast LP is tested against.

It is also how a user's own utilities are solved, since they can be any concave expression.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from controller.arrays import Floats
from controller.planner.problem import PeakCost, Plan, PlanningError, Problem

_TRACE_KW = 0.01
_NEAR_SHARE = 0.95


@dataclass(frozen=True, slots=True)
class Unknowns:
    problem: Problem
    rates_kw: cp.Expression  # cars × bins
    load_kw: cp.Expression  # the cars' expected total in each bin
    net_kw: cp.Expression  # the same with building load and solar


def solve(
    problem: Problem,
    added: Callable[[Unknowns], cp.Expression] = lambda _: 0,
    deadline_s: float = math.inf,
) -> Plan:
    """Maximise the problem's own objective plus what is `added`, which is in money."""
    supply = problem.supply
    rates_kw = cp.Variable(problem.max_kw.shape, nonneg=True)
    expected_kw = cp.multiply(problem.presence, rates_kw)
    load_kw = cp.sum(expected_kw, axis=0)
    unknowns = Unknowns(problem, rates_kw, load_kw, load_kw + supply.other_kw)
    peaks_kw = [_peak_kw(peak, unknowns.net_kw) for peak in supply.peaks]

    objective = (
        cp.sum(cp.multiply(problem.worth_per_kwh * supply.hours, expected_kw))
        - _energy_cost(unknowns)
        - sum(_demand_charge(peak, kw) for peak, kw in zip(supply.peaks, peaks_kw, strict=True))
        + _energy_share(unknowns)
        + _smoothing(unknowns)
        - _broken_promises(unknowns)
        + added(unknowns)
    )
    constraints = [
        rates_kw <= problem.max_kw,
        rates_kw @ supply.hours <= problem.need_kwh,
        *(load_kw[k] <= supply.room_kw[k] for k in np.flatnonzero(supply.cap_kw < np.inf)),
        *_wiring_limits(problem, rates_kw),
    ]
    model = cp.Problem(cp.Maximize(objective), constraints)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        try:
            model.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND, time_limit=deadline_s)
        except cp.SolverError:
            raise PlanningError("Clarabel: no progress") from None
    if model.status == cp.USER_LIMIT:
        raise PlanningError("Clarabel: time or iteration limit reached")
    if model.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise PlanningError(f"Clarabel: {model.status}")
    # An interior-point method stops short of its bounds, and a trace would be rounded up to 6 A.
    found_kw = np.where(rates_kw.value > problem.max_kw - _TRACE_KW, problem.max_kw, rates_kw.value)
    return Plan(
        np.where(rates_kw.value < _TRACE_KW, 0, found_kw),
        load_kw.value,
        tuple(float(peak_kw.value) for peak_kw in peaks_kw),
        float(model.value),
    )


def solve_lazily(
    problem: Problem, added: Callable[[Unknowns], cp.Expression], guess: Plan, deadline_s: float
) -> Plan:
    """The same plan, sooner. Most limits are slack, so start from those that `guess` is near."""
    wiring, watched = problem.wiring, _fullness(problem, guess) > _NEAR_SHARE
    while True:
        few = replace(wiring, maxima=np.where(watched, wiring.maxima, np.inf))
        plan = solve(replace(problem, wiring=few), added, deadline_s)
        fullness = _fullness(problem, plan)
        if (fullness[~watched] <= 1).all():
            return plan
        watched |= fullness > _NEAR_SHARE


def _fullness(problem: Problem, plan: Plan) -> Floats:
    """The highest share of each limit that the plan expects to use."""
    cars, bins = np.nonzero(plan.rates_kw)
    rates_kw, presence = plan.rates_kw[cars, bins], problem.presence[cars, bins]
    loads = problem.wiring.loads(cars, bins, rates_kw, plan.rates_kw.shape[1], presence)
    return np.abs(loads).max(axis=1) / np.maximum(problem.wiring.maxima, 1e-9)


def _energy_cost(unknowns: Unknowns) -> cp.Expression:
    supply = unknowns.problem.supply
    cost = (supply.price * supply.hours) @ unknowns.load_kw
    if supply.export_discount is None:
        return cost
    less_export_kw = np.maximum(-supply.other_kw, 0) - cp.neg(unknowns.net_kw)
    return cost - (supply.export_discount * supply.hours) @ less_export_kw


def _peak_kw(peak: PeakCost, net_kw: cp.Expression) -> cp.Expression:
    if not peak.window_count:
        return cp.Constant(peak.free_kw)
    averaging = (peak.window == np.arange(peak.window_count)[:, None]) * peak.share
    carried_kw = peak.window_means(np.zeros(len(peak.window)))
    return cp.maximum(cp.max(averaging @ net_kw + carried_kw), peak.free_kw)


def _demand_charge(peak: PeakCost, peak_kw: cp.Expression) -> cp.Expression:
    charge, from_kw, last_price = cp.Constant(0), peak.free_kw, 0.0
    for width_kw, price in peak.steps:
        charge += (price - last_price) * cp.pos(peak_kw - from_kw)
        from_kw, last_price = from_kw + width_kw, price
    return charge


def _energy_share(unknowns: Unknowns) -> cp.Expression:
    problem = unknowns.problem
    if not problem.energy_share or not problem.max_kw.any():
        return cp.Constant(0)
    squares = cp.sum(cp.square(unknowns.rates_kw) @ problem.supply.hours)
    return -problem.energy_share * squares / problem.max_kw.max()


def _smoothing(unknowns: Unknowns) -> cp.Expression:
    smoothing, first_hours = unknowns.problem.smoothing, unknowns.problem.supply.hours[0]
    if smoothing is None:
        return cp.Constant(0)
    now_kw = unknowns.rates_kw[:, :1]
    return first_hours * cp.sum(
        cp.multiply(smoothing.per_kwh, cp.minimum(now_kw, smoothing.up_to_kw))
    )


def _broken_promises(unknowns: Unknowns) -> cp.Expression:
    promises, hours = unknowns.problem.promises, unknowns.problem.supply.hours
    if promises is None:
        return cp.Constant(0)
    given_kwh = cp.multiply(promises.share, unknowns.rates_kw[promises.car]) @ hours
    return promises.penalty @ cp.pos(promises.kwh - given_kwh)


def _wiring_limits(problem: Problem, rates_kw: cp.Expression) -> list[cp.Constraint]:
    wiring, bins = problem.wiring, problem.max_kw.shape[1]
    if not (bounded := wiring.maxima < np.inf).any():
        return []
    constraints, expected_kw = [], cp.multiply(problem.presence, rates_kw)
    if wiring.included is not None:
        above_kw = cp.Variable(problem.max_kw.shape, nonneg=True)
        constraints += [above_kw >= rates_kw - wiring.included.max(axis=1, keepdims=True)]
        above_kw = cp.multiply(problem.presence, above_kw)
        wiring, expected_kw = wiring.split(), cp.vstack([above_kw, expected_kw - above_kw])
    phasors = np.zeros((len(wiring.maxima), len(wiring.rows)), dtype=complex)
    np.add.at(phasors, (wiring.rows, np.arange(len(wiring.rows))[:, None]), wiring.phasors)
    reserved = np.zeros(len(phasors)) if wiring.reserved is None else wiring.reserved
    parts = [
        cp.vec(part(phasors[bounded]) @ expected_kw + part(reserved[bounded, None]), order="C")
        for part in (np.real, np.imag)
    ]
    maxima = np.repeat(wiring.maxima[bounded], bins)
    return [*constraints, cp.norm(cp.vstack(parts), axis=0) <= maxima]
