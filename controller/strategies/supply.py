"""The grid's side of a step's problem: prices, caps, and what a higher peak costs."""

from collections.abc import Sequence

import numpy as np

from controller.arrays import Floats
from controller.planner.problem import PeakCost, PeakSteps, Supply, demand_windows
from controller.snapshot import lowest_caps_kw
from controller.strategies.base import Situation


def supply_of(situation: Situation, edges_s: Floats, peaks: Sequence[PeakCost]) -> Supply:
    other_kw = situation.forecast_other_kw(edges_s)
    caps_kw = lowest_caps_kw(situation.snapshot.caps, edges_s, other_kw)
    # The wiring has the building as it is now. Later, it may take more of the fuse.
    caps_kw[1:] = np.minimum(caps_kw[1:], situation.fuse_kw)
    return Supply.priced(
        edges_s,
        situation.prices_per_kwh(edges_s),
        situation.meter.rates.tariff.export_price_per_kwh,
        other_kw,
        caps_kw,
        peaks,
    )


def peak_cost(
    situation: Situation,
    index: int,
    edges_s: Floats,
    free_kw: float,
    steps: PeakSteps,
    *,
    borrowing: bool = False,
) -> PeakCost:
    """The tariff's demand charge number `index` on these bins, priced by the strategy.

    With `borrowing`, only a demand window's mean counts. That spends its energy in its first step
    and then pauses every car, which suits only drivers in a hurry. Without it each bin counts
    alone, and what the open window has left is spread over the rest of it.
    """
    meter, rates = situation.meter, situation.meter.rates
    window_s = rates.tariff.demand[index].window_minutes * 60
    applies = rates.demand_applies[index].means(edges_s) > 0
    closes_s = meter.window_start_s(situation.now_s, window_s) + window_s
    in_open_window = applies[0] and edges_s[1] <= closes_s
    if borrowing:
        window, share = demand_windows(edges_s, applies, window_s, rates.start_s)
        span_s = (edges_s[1] - edges_s[0]) / share[0]
    else:
        window, share = np.where(applies, applies.cumsum() - 1, -1), np.ones(len(applies))
        span_s = window_s
        if in_open_window:
            share[0] = (closes_s - situation.now_s) / window_s
    carried_kw = meter.window_kwh[index] * 3600 / span_s if in_open_window else 0.0
    return PeakCost(window, share, free_kw, steps, carried_kw)
