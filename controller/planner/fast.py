"""Solve a problem as a sparse LP. This is what runs; `reference.py` says the same in cvxpy."""

from dataclasses import replace

import numpy as np

from controller.arrays import Bools, Floats, Ints
from controller.planner.highs import StalledError
from controller.planner.lp import Floor, Offers, Program
from controller.planner.problem import Effort, Plan, Problem, Smoothing

SHARE_PIECES = 4  # chords that stand in for the square in the energy-share utility


def solve(problem: Problem, effort: Effort) -> Plan:
    try:
        return _solve(problem, effort)
    except StalledError:
        if not problem.energy_share:
            raise
        # It only breaks ties, and beside the other terms it can be too small for the solver.
        return _solve(replace(problem, energy_share=0.0), effort)


def _solve(problem: Problem, effort: Effort) -> Plan:
    supply = problem.supply
    cars, bins = np.nonzero((problem.max_kw > 0) & (problem.need_kwh > 0)[:, None])
    presence = problem.presence[cars, bins]
    margin = (problem.worth_per_kwh - supply.price) * supply.hours * problem.presence
    offers = Offers(cars, bins, problem.max_kw[cars, bins], margin[cars, bins], presence)
    if problem.energy_share and len(cars):
        if problem.smoothing is not None:
            raise ValueError("the fast LP takes energy share or smoothing, not both")
        offers = _with_energy_share(offers, problem)
    elif problem.smoothing is not None:
        offers = _with_smoothing(offers, problem.smoothing, supply.hours[0])

    wiring, wired = problem.wiring, None
    if wiring.included is not None:
        offers, is_included = _split_at_reserves(offers, wiring.included.max(axis=1, initial=0))
        wiring, wired = wiring.split(), offers.car + len(problem.need_kwh) * is_included
    program = Program(offers, problem.need_kwh, supply, wiring, _floors(offers, problem), wired)
    solution = program.solve(effort)
    cells = offers.car * len(supply.hours) + offers.bin
    rates_kw = np.bincount(cells, solution.taken_kw, problem.max_kw.size).astype(float)
    return Plan(
        rates_kw.reshape(problem.max_kw.shape),
        solution.load_kw,
        solution.peaks_kw,
        solution.objective,
    )


def _cut_up(max_kw: Floats, knots_kw: Floats) -> tuple[Floats, Floats, Ints]:
    """Split each offer at its rising knots. Gives each piece's ends, and its offer."""
    ends_kw = np.zeros((len(max_kw), knots_kw.shape[-1] + 2))
    ends_kw[:, 1:-1] = np.minimum(knots_kw, max_kw[:, None])
    ends_kw[:, -1] = max_kw
    whole, piece = np.nonzero(ends_kw[:, 1:] > ends_kw[:, :-1])
    return ends_kw[whole, piece], ends_kw[whole, piece + 1], whole


def _with_energy_share(offers: Offers, problem: Problem) -> Offers:
    """Pieces earn less and less, along the chords of −rate²."""
    fastest_kw = problem.max_kw.max()
    knots_kw = fastest_kw * np.arange(1, SHARE_PIECES) / SHARE_PIECES
    low_kw, high_kw, whole = _cut_up(offers.max_kw, knots_kw)
    pieces = offers.take(whole)
    loss = problem.energy_share * problem.supply.hours[pieces.bin] * (low_kw + high_kw) / fastest_kw
    return replace(pieces, max_kw=high_kw - low_kw, gain=pieces.gain - loss)


def _with_smoothing(offers: Offers, smoothing: Smoothing, first_hours: float) -> Offers:
    """Only offers in the first bin are split."""
    first = np.flatnonzero(offers.bin == 0)
    cars = offers.car[first]
    up_to_kw = smoothing.up_to_kw.take(cars, axis=0)
    low_kw, high_kw, split = _cut_up(offers.max_kw[first], np.sort(up_to_kw, axis=1))
    earned = up_to_kw.take(split, axis=0) > low_kw[:, None]
    bonus = (smoothing.per_kwh.take(cars[split], axis=0) * earned).sum(axis=1)

    counts = np.ones(len(offers.car), dtype=np.intp)
    counts[first] = np.bincount(split, minlength=len(first))
    pieces = offers.take(np.arange(len(counts)).repeat(counts))
    in_first_bin = pieces.bin == 0
    pieces.max_kw[in_first_bin] = high_kw - low_kw
    pieces.gain[in_first_bin] += bonus * first_hours
    return pieces


def _split_at_reserves(offers: Offers, included_kw: Floats) -> tuple[Offers, Bools]:
    """Also tells which pieces lie within their car's reserve, and so take no further room."""
    below_kw = offers.max_kw.cumsum() - offers.max_kw
    # The pieces of one car in one bin are in rising order.
    is_first = (np.diff(offers.car, prepend=-1) != 0) | (np.diff(offers.bin, prepend=-1) != 0)
    below_kw -= np.maximum.accumulate(below_kw * is_first)
    knots_kw = np.maximum(included_kw[offers.car] - below_kw, 0).round(9)
    low_kw, high_kw, whole = _cut_up(offers.max_kw, knots_kw[:, None])
    return replace(offers.take(whole), max_kw=high_kw - low_kw), low_kw < knots_kw[whole]


def _floors(offers: Offers, problem: Problem) -> list[Floor]:
    promises, floors = problem.promises, []
    if promises is not None:
        # Offers are in order of car.
        starts, ends = offers.car.searchsorted([promises.car, promises.car + 1])
        for index, (start, end) in enumerate(zip(starts, ends, strict=True)):
            hours = (promises.share[index] * problem.supply.hours)[offers.bin[start:end]]
            columns = np.arange(start, end)
            floors.append(Floor(columns, hours, promises.kwh[index], promises.penalty[index]))
    return floors
