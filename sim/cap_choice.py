"""The cap for `static-cap`: the one that a careful operator would pick from earlier months."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from controller.arrays import Floats
from controller.billing import billed_peaks_kw, energy_costs
from evdata.unix_time import DAY_S, seconds
from sim.capacity import capacity_kw
from sim.equal_sharing import share_equally
from sim.hints import earlier_months
from sim.metrics import SERVED_SHARE
from sim.month import Month

AIMED_SHARE = 0.95  # of the sessions that would be served with no cap
_MODEL_MARGIN = 0.015  # the quick model's cars do not taper, so it serves about this many more
_MONTHS = 3
_CAPS_PER_PASS = 25
_WEEK_S = 7 * DAY_S


def months_to_pick_from(month: Month) -> list[Month]:
    """The latest months, with only the sessions for which building load and solar are known."""
    sessions, around = month.history, month.world.surroundings
    for series in filter(None, (around.building_kw, around.solar_kw)):
        arrivals_s = seconds(pd.DatetimeIndex(sessions.arrival))
        reading = np.maximum(series.starts_s.searchsorted(arrivals_s, side="right") - 1, 0)
        age_s = arrivals_s - series.starts_s[reading]
        sessions = sessions[(age_s >= 0) & (age_s < DAY_S)]
    known = replace(month, world=replace(month.world, sessions=sessions))
    return [past for past in earlier_months(known, _MONTHS) if past.sessions.need_kwh.any()]


def pick_cap_kw(month: Month) -> float:
    """The most profitable cap on net load that would have served enough sessions; inf for none."""
    if not (pasts := months_to_pick_from(month)):
        return math.inf
    wiring_kw = capacity_kw(month.site)
    top_kw = max(
        (share_equally(past, np.array([math.inf]), wiring_kw).charging_kw + past.other_kw).max()
        for past in pasts
    )
    top_kw = max(0.0, float(top_kw))
    low_kw, high_kw = 0.0, top_kw
    for _ in "coarse", "fine":
        # The top cap never binds, so it stands for no cap.
        tried_kw = np.append(np.linspace(low_kw, high_kw, _CAPS_PER_PASS), top_kw)
        caps_kw = np.unique(np.ceil(tried_kw * 10) / 10)
        best = _best(month, pasts, caps_kw, wiring_kw)
        low_kw, high_kw = caps_kw[max(best - 1, 0)], caps_kw[min(best + 1, len(caps_kw) - 1)]
    is_peak_billed = any(month.tariff.demand_price(c, month.period) for c in month.tariff.demand)
    return float(caps_kw[best]) if is_peak_billed or best < len(caps_kw) - 1 else math.inf


def _best(month: Month, pasts: list[Month], caps_kw: Floats, wiring_kw: float) -> int:
    """The index of the best of rising caps. Among equal profits it is the highest."""
    served, profits = [], np.zeros(len(caps_kw))
    for past in pasts:
        shared, need_kwh = (
            share_equally(past, caps_kw, wiring_kw),
            past.sessions.need_kwh.to_numpy(),
        )
        served.append(((shared.delivered_kwh >= SERVED_SHARE * need_kwh) & (need_kwh > 0)).sum(1))
        net_kw = shared.charging_kw + past.other_kw
        profits += month.tariff.revenue_per_kwh * shared.delivered_kwh.sum(axis=1)
        profits -= energy_costs(past.tariff, past.edges_s, net_kw)
        profits -= _demand_charges(month, past, net_kw)
    # All months guard against a quiet last one, and the last alone against a site that has grown.
    for counts in np.sum(served, axis=0), served[-1]:
        profits[counts < (AIMED_SHARE + _MODEL_MARGIN) * counts[-1]] = -math.inf
    return int(np.flatnonzero(profits >= profits.max() - 1e-6)[-1])


def _demand_charges(month: Month, past: Month, net_kw: Floats) -> Floats:
    """What each row of an earlier load would be charged in `month`, whose season may differ."""
    tariff = month.tariff
    weeks = math.ceil((month.edges_s[0] - past.edges_s[0]) / _WEEK_S)
    edges_s = past.edges_s + weeks * _WEEK_S
    prices = [tariff.demand_price(charge, month.period) for charge in tariff.demand]
    return np.array(
        [np.dot(billed_peaks_kw(tariff, month.period, edges_s, row), prices) for row in net_kw]
    )
