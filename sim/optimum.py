"""The most that any controller could earn: one LP over the month, knowing every session."""

import math

import numpy as np

from controller.billing import step_prices
from controller.planner.lp import Offers, Program
from controller.planner.problem import EXACT, PeakCost, Supply, demand_windows
from controller.planner.timeline import bins_between
from sim.month import Month, Trace

_SWING_PRICE = 1e-5  # per kW


def optimum(month: Month) -> Trace:
    """A bound, not a schedule to run: ideal batteries, continuous pilots, and no guarantees."""
    sessions, tariff = month.sessions, month.tariff
    chargers, phases = sessions.charger.to_numpy(), sessions.phases.to_numpy()
    kw_per_amp = np.array(
        [month.site.chargers[c].kw_per_amp(p) for c, p in zip(chargers, phases, strict=True)]
    )
    cars, steps = bins_between(sessions.first_step.to_numpy(), sessions.end_step.to_numpy())

    supply = _supply(month)
    gain = ((tariff.revenue_per_kwh - supply.price) * supply.hours)[steps]
    offers = Offers(cars, steps, sessions.max_kw.to_numpy()[cars], gain, np.ones(len(cars)))
    wiring = month.site.wiring(chargers, phases).per_kw(kw_per_amp)
    program = Program(offers, sessions.need_kwh.to_numpy(), supply, wiring, maxima=month.maxima)
    solution = program.solve(EXACT)

    currents_a = np.zeros((len(month.site.chargers), month.step_count))
    currents_a[chargers[cars], steps] = solution.taken_kw / kw_per_amp[cars]
    return Trace(currents_a, currents_a)


def _supply(month: Month) -> Supply:
    tariff, edges_s = month.tariff, month.edges_s
    peaks = []
    for charge in tariff.demand:
        applies = tariff.demand_applies(charge, edges_s[:-1])
        window, share = demand_windows(edges_s, applies, charge.window_minutes * 60, edges_s[0])
        price = tariff.demand_price(charge, month.period)
        peaks.append(PeakCost(window, share, 0.0, ((math.inf, price),)))
    if tariff.demand and min(c.window_minutes for c in tariff.demand) > month.step_minutes:
        # Among equal bills, take the schedule that does not swing inside a demand window.
        steps = np.arange(month.step_count)
        peaks.append(PeakCost(steps, np.ones(len(steps)), 0.0, ((math.inf, _SWING_PRICE),)))
    return Supply.priced(
        edges_s,
        step_prices(tariff, edges_s),
        tariff.export_price_per_kwh,
        month.other_kw,
        month.world.surroundings.caps_kw(edges_s),
        peaks,
    )
