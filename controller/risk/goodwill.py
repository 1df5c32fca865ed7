"""What a kWh is worth to a driver beyond its sale: most in a car that is empty or nearly done.

A car that leaves short costs goodwill, and the cost grows faster than the shortfall. The plan is
linear, so it is given the slope of that cost along a slow, steady charge. All amounts here are in
kWh sold: a cost of 30 is as much money as the sale of 30 kWh.
"""

import numpy as np

from controller.arrays import Floats

STRANDED_COST = 50.0  # of a car that leaves with nothing
UNFINISHED_COST = 40.0  # of a car that leaves before it is full
MISSING_KWH_COST = 1.0  # of each kWh that it leaves without
_STRANDED_SHARES = (0.5, 0.7)  # of the need: the first cost fades between these
_SMALL_NEED_KWH = 1.0  # added to each need, so that a sip does not outbid every other car
_SUNK_SHARE = 0.2  # of the energy taken: with none, a car near its end would outbid an empty one
_SLOW_PACE = 0.6  # of the rate that fills a car in its expected stay: a waiting car falls behind
COMING_GOODWILL = 1.3  # per kWh, for cars that have yet to arrive
_SESSION_COST = 24.0  # of a whole session, in a replay that knows too much to strand anyone


def goodwill_per_kwh(
    taken_kwh: Floats, left_kwh: Floats, presence: Floats, edges_s: Floats, max_kw: Floats
) -> Floats:
    """For each car and bin, the goodwill of a kWh delivered then, if the car is still there.

    `left_kwh` has equally likely values of what each car still needs, in rising order.
    """
    ends_hours = (edges_s - edges_s[0]) / 3600
    stay_hours = presence @ (ends_hours[1:] - ends_hours[:-1])
    rate_kw = np.minimum(_SLOW_PACE * left_kwh[:, left_kwh.shape[1] // 2] / stay_hours, max_kw)
    taken_kwh = taken_kwh[:, None]
    need_kwh = taken_kwh + left_kwh + 1e-3
    charged_kwh = taken_kwh + rate_kw[:, None] * ends_hours[1:]

    low, high = _STRANDED_SHARES
    fading = (high - charged_kwh[:, None, :] / need_kwh[:, :, None]) / (high - low)
    per_kwh = STRANDED_COST / ((low + high) / 2) / (need_kwh + _SMALL_NEED_KWH)
    slope = (per_kwh[:, None, :] @ np.minimum(np.maximum(fading, 0), 1))[:, 0]
    to_finish_kwh = left_kwh + _SUNK_SHARE * taken_kwh + _SMALL_NEED_KWH
    slope += (UNFINISHED_COST / to_finish_kwh).sum(axis=1, keepdims=True)

    # A kWh counts toward every departure after it.
    leaving = presence.copy()
    leaving[:, :-1] -= presence[:, 1:]
    expected = (leaving * slope)[:, ::-1].cumsum(axis=1)[:, ::-1]
    return MISSING_KWH_COST + expected / (np.maximum(presence, 1e-9) * left_kwh.shape[1])


def session_goodwill_per_kwh(need_kwh: Floats) -> Floats:
    """One value for a whole session, for a replay that knows its need."""
    return _SESSION_COST / (need_kwh + _SMALL_NEED_KWH)
