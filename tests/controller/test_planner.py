"""The fast LP against the cvxpy model, and each utility on its own."""

import math
from dataclasses import replace

import numpy as np
import pytest

from controller.planner import fast, parts, reference
from controller.planner.problem import (
    EXACT,
    PeakCost,
    PlanningError,
    Problem,
    Promises,
    Smoothing,
    Supply,
    demand_windows,
)
from controller.planner.timeline import share_before, widening_edges
from controller.utilities import Weights, asa_problem
from controller.worst_case import ReservedCurrents
from tests.builders import KW_PER_AMP, random_site, site

NO_WEIGHTS = Weights(0, 0, 0, 0, 0)


def wiring_of(a_site):
    count = len(a_site.chargers)
    return a_site.wiring(np.arange(count), np.ones(count, int)).per_kw(np.full(count, KW_PER_AMP))


def random_problem(rng, a_site):
    """One with every kind of term."""
    cars = len(a_site.chargers)
    edges_s = widening_edges(600, 300, 6 * 3600, 0)
    bins = len(edges_s) - 1
    peaks = [
        PeakCost(
            *demand_windows(edges_s, rng.random(bins) < 0.8, window_s, 0),
            free_kw=rng.uniform(0, 2 * cars),
            steps=((cars, 0.1), (math.inf, 0.6)),
            carried_kw=rng.uniform(0, 3),
        )
        for window_s in (300, 1800)
    ]
    caps_kw = np.where(rng.random(bins) < 0.3, rng.uniform(0, 4 * cars, bins), np.inf)
    prices, other_kw = rng.uniform(-0.05, 0.35, bins), rng.uniform(-10, 10, bins)
    due = share_before(edges_s, rng.uniform(3600, 5 * 3600, 2))
    return Problem(
        Supply.priced(edges_s, prices, 0.02, other_kw, caps_kw, peaks),
        wiring_of(a_site),
        max_kw=6.6 * share_before(edges_s, rng.uniform(900, 7 * 3600, cars)),
        need_kwh=rng.uniform(0, 25, cars),
        presence=np.linspace(1, rng.uniform(0.1, 1, cars), bins).T,
        worth_per_kwh=rng.uniform(0.25, 0.35, (cars, bins)),
        smoothing=Smoothing(rng.uniform(0, 7, (cars, 3)), rng.uniform(0, 0.1, (cars, 3))),
        promises=Promises(np.array([0, cars - 1]), due, rng.uniform(2, 15, 2), np.array([2.0, 5])),
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_fast_lp_reaches_the_reference_objective(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, random_site(rng))
    expected = reference.solve(problem).objective
    assert fast.solve(problem, EXACT).objective == pytest.approx(expected, rel=1e-5, abs=1e-4)


def with_reserves(problem, a_site, floors_a):
    count = len(a_site.chargers)
    everyone, reserved = (
        np.arange(count),
        ReservedCurrents(a_site.corners, floors_a, floors_a, [1] * count),
    )
    wiring = reserved.added_to(a_site.wiring(everyone, np.ones(count, int)), everyone, floors_a)
    return replace(problem, wiring=wiring.per_kw(np.full(count, KW_PER_AMP)))


@pytest.mark.parametrize("seed", range(12))
def test_with_reserves_too_the_fast_lp_reaches_the_reference_objective(seed):
    rng = np.random.default_rng(seed)
    a_site = random_site(rng)
    floors_a = rng.choice([0.0, 3, 8], len(a_site.chargers))
    problem = with_reserves(random_problem(rng, a_site), a_site, floors_a)
    idle = fast.solve(replace(problem, need_kwh=0 * problem.need_kwh), EXACT)
    expected = pytest.approx(reference.solve(problem).objective, rel=1e-5, abs=1e-4)
    assert fast.solve(problem, EXACT).objective == expected
    assert reference.solve_lazily(problem, lambda _: 0, idle, math.inf).objective == expected


def test_a_plan_in_parts_keeps_the_reserves():
    a_site = site(300, max_a=2500)
    plain = replace(random_problem(np.random.default_rng(0), a_site), promises=None)
    problem = with_reserves(plain, a_site, np.full(300, 8.0))

    def above_defaults_a(plan):
        return ((plan.rates_kw / KW_PER_AMP - 8).clip(0) * problem.presence).sum(axis=0).max()

    assert above_defaults_a(parts.solve(plain, EXACT, cars=300)) > 200
    assert above_defaults_a(parts.solve(problem, EXACT, cars=300)) == pytest.approx(100, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_limits_that_are_added_lazily_give_the_same_optimum(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, random_site(rng))
    idle = fast.solve(replace(problem, need_kwh=0 * problem.need_kwh), EXACT)  # near no limit

    def hurry(unknowns):
        return 5 * unknowns.load_kw[0]

    whole = reference.solve(problem, hurry)
    unwired = replace(problem.wiring, maxima=problem.wiring.maxima * np.inf)
    assert (
        reference.solve(replace(problem, wiring=unwired), hurry).objective > whole.objective + 0.1
    )
    lazy = reference.solve_lazily(problem, hurry, idle, math.inf)
    assert lazy.objective == pytest.approx(whole.objective, rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_energy_share_is_within_its_chord_error_of_the_true_square(seed):
    rng = np.random.default_rng(seed)
    problem = replace(random_problem(rng, random_site(rng)), smoothing=None, energy_share=0.05)
    worst_kw2 = (6.6 / fast.SHARE_PIECES / 2) ** 2
    bound = 0.05 * worst_kw2 / 6.6 * ((problem.max_kw > 0) @ problem.supply.hours).sum()
    gap = reference.solve(problem).objective - fast.solve(problem, EXACT).objective
    assert -1e-4 <= gap <= bound


def test_the_reference_model_keeps_its_deadline():
    rng = np.random.default_rng(0)
    with pytest.raises(PlanningError, match="Clarabel: time"):
        reference.solve(random_problem(rng, random_site(rng)), deadline_s=1e-9)


def test_a_large_problem_in_parts_keeps_the_limits_and_nearly_the_objective():
    rng = np.random.default_rng(0)
    problem = replace(random_problem(rng, site(300, max_a=2500)), promises=None)
    whole, split = fast.solve(problem, EXACT), parts.solve(problem, EXACT, cars=300)
    assert 0.98 * whole.objective <= split.objective <= whole.objective + 1e-6
    assert (split.load_kw <= np.minimum(2500 * KW_PER_AMP, problem.supply.room_kw) + 1e-3).all()
    assert split.load_kw == pytest.approx((split.rates_kw * problem.presence).sum(axis=0))


def schedule(weights, prices=(0.1,) * 4, need_kwh=(8, 8), max_kw=100, tapering=(), solve=None):
    """Two cars over four hours, at up to 8 kW each, on a feeder of `max_kw`."""
    edges_s = np.arange(5) * 3600.0
    peak = PeakCost(*demand_windows(edges_s, np.ones(4, bool), 300, 0), 0, ((math.inf, 0.3),))
    supply = Supply.priced(edges_s, np.array(prices), None, np.zeros(4), np.full(4, np.inf), [peak])
    problem = asa_problem(
        weights,
        0.3,
        supply,
        wiring_of(site(2, max_a=max_kw / KW_PER_AMP)),
        np.full((2, 4), 8.0),
        np.array(need_kwh, float),
        ~np.isin([0, 1], tapering),
    )
    return fast.solve(problem, EXACT).rates_kw


PROFIT = replace(NO_WEIGHTS, energy_cost=1)


def test_energy_cost_moves_charging_to_the_cheapest_hour():
    rates_kw = schedule(PROFIT, prices=(0.2, 0.2, 0.1, 0.2))
    assert rates_kw.sum(axis=0) == pytest.approx([0, 0, 16, 0])


def test_energy_cost_declines_energy_that_sells_at_a_loss():
    assert schedule(PROFIT, prices=(0.4,) * 4).sum() == 0


def test_demand_charge_flattens_the_load():
    prices = (0.11, 0.11, 0.1, 0.11)
    assert schedule(PROFIT, prices).sum(axis=0).max() == pytest.approx(16)
    assert schedule(replace(PROFIT, demand_charge=1), prices).sum(axis=0) == pytest.approx([4] * 4)


def test_quick_charge_charges_at_once():
    rates_kw = schedule(replace(NO_WEIGHTS, quick_charge=1e-3), need_kwh=(12, 8))
    assert rates_kw == pytest.approx(np.array([[8, 4, 0, 0], [8, 0, 0, 0]]))


def test_energy_share_evens_out_the_rates():
    assert np.ptp(schedule(PROFIT)) == pytest.approx(8)
    assert schedule(replace(PROFIT, energy_share=1e-6)) == pytest.approx(np.full((2, 4), 2))


@pytest.mark.parametrize("tapering", [0, 1])
def test_cc_priority_serves_the_car_that_is_not_tapering(tapering):
    rates_kw = schedule(replace(NO_WEIGHTS, cc_priority=1e-4), max_kw=8, tapering=[tapering])
    assert rates_kw[[1 - tapering, tapering], 0] == pytest.approx([8, 0], abs=1e-4)


def test_tie_breakers_never_buy_dearer_energy_or_a_higher_peak():
    greedy = Weights(1, 0, quick_charge=50, cc_priority=50, energy_share=50)
    assert schedule(greedy, prices=(0.1001, 0.1001, 0.1001, 0.1))[:, 3] == pytest.approx([8, 8])
    assert schedule(replace(greedy, demand_charge=1)).sum(axis=0) == pytest.approx([4] * 4)
