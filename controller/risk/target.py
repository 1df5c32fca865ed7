"""Learn what a kW of peak is worth, by replaying the site's recent weeks under today's tariff.

The replay knows each session's need but doubts its departure, as the controller will have to.
It yields the premium per kWh at which the service level is met, the best peak at that premium,
and the cost of going above it: the demand charge, less what the days left will make of the room.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np
import pandas as pd

from controller.arrays import Floats
from controller.other_load import OtherLoad
from controller.planner.lp import Floor, Offers, Program
from controller.planner.problem import Effort, PeakCost, PeakSteps, Supply, demand_windows
from controller.planner.timeline import bins_between
from controller.risk.goodwill import session_goodwill_per_kwh
from controller.risk.past import Window
from controller.site import Site
from controller.tariff import BillingPeriod, Tariff
from evdata.unix_time import DAY_S, seconds, wall_clock

_BIN_S = 3600
_LONGEST_STAY_S = 2 * DAY_S
_LOWER_PRICES = (0.75, 0.4)  # shares of the price of a kW at which the replay is repeated
_EFFORT = Effort(first_bin_excess=0.05, later_excess=0.05, max_rounds=2, deadline_s=120)
DOUBT_SHARE = 0.22  # of a stay: the spread of its end
# Rounding, and cars that stop mid-step, leave this share of one car's power unused under a peak.
UNUSED_CAR_SHARE = 0.2
_LEAST_USABLE_SHARE = 0.9
_BUSY_HOURS = 10  # a busy day's energy over this is roughly the peak
REPLAY_OPTIMISM = 1.5  # real shortfalls over the replay's, which knows each need and has no taper
NEW_SITE_TRUST = 1 / 20  # with no past, today bears one working day's part of a demand charge
_TRUSTED_DAYS = 14
SPREAD_SHARE = 0.06  # of the charging peak: how far the best one differs from month to month
_SPREAD_POINTS = np.array([NormalDist().inv_cdf((n + 0.5) / 41) for n in range(41)])
_COST_STEPS = 8
PREMIUM_HOURS = 10  # the most a kWh is worth: a whole demand charge for this many hours of use


@dataclass(frozen=True)
class Targets:
    """`peaks_kw[c]` are the best peaks for charge c: at its price, then at each lower price.

    Going above them costs at most `trust` times the charge: at a young site, a busy day is more
    likely the start of a pattern than an exception. The best peak is known only to within
    `spread_kw`, so the cost starts somewhat below it, and a quiet month stays there.
    """

    premium_per_kwh: float
    peaks_kw: Floats
    trust: float
    spread_kw: float

    def cost_above(
        self, charge: int, price_per_kw: float, paid_kw: float, day_weight: float = 1
    ) -> tuple[float, PeakSteps]:
        """The target, and the (width in kW, price) of the steps above it.

        `day_weight` raises the part of the charge that a young site's day bears.
        """
        trust = min(1.0, self.trust * day_weight)
        knots_kw, shares = self._costs[charge]
        target_kw = from_kw = max(paid_kw, knots_kw[0])
        steps = []
        for to_kw, share in zip(knots_kw[1:], shares, strict=True):
            if to_kw > from_kw:
                steps.append((to_kw - from_kw, price_per_kw * min(trust, share)))
                from_kw = to_kw
        return target_kw, (*steps, (math.inf, price_per_kw * trust))

    @cached_property
    def _costs(self) -> list[tuple[list[float], list[float]]]:
        """Per charge: the edges of steps in kW, and the share of its price that each step costs."""
        costs, shares = [], 1 - np.array((1, *_LOWER_PRICES))
        for peaks_kw in self.peaks_kw + 1e-6 * np.arange(len(shares)):
            span_kw = peaks_kw[0] - 2 * self.spread_kw, peaks_kw[-1] + self.spread_kw
            edges_kw = np.linspace(*span_kw, _COST_STEPS + 1)
            likely_kw = (edges_kw[1:] + edges_kw[:-1])[
                :, None
            ] / 2 + self.spread_kw * _SPREAD_POINTS
            mean_shares = np.interp(likely_kw, peaks_kw, shares, right=1).mean(axis=1)
            costs.append((edges_kw.tolist(), mean_shares.tolist()))
        return costs


@dataclass(frozen=True, slots=True)
class Remainder:
    """What is left of the billing period, and the share of its energy that must be delivered."""

    period: BillingPeriod
    share: float
    paid_kw: Sequence[float]
    service_level: float
    least_premium_per_kwh: float
    goodwill_price: float = 0.0  # money for each unit of goodwill


def learn_targets(
    window: Window, site: Site, tariff: Tariff, other_load: OtherLoad, remainder: Remainder
) -> Targets:
    stay_s = np.clip(window.departure_s - window.arrival_s, 60, _LONGEST_STAY_S)
    until_s = window.arrival_s + stay_s * (1 + 2 * DOUBT_SHARE)
    edges_s = np.arange(window.start_s, until_s.max() + 2 * _BIN_S, _BIN_S)
    supply = _supply(window, edges_s, tariff, other_load, remainder)

    first_bins = ((window.arrival_s - edges_s[0]) // _BIN_S).astype(np.intp)
    last_bins = ((until_s - edges_s[0]) // _BIN_S).astype(np.intp)
    cars, bins = bins_between(first_bins, last_bins + 1)
    from_s = np.maximum(edges_s[bins], window.arrival_s[cars]) - window.arrival_s[cars]
    to_s = np.minimum(edges_s[bins + 1], until_s[cars]) - window.arrival_s[cars]
    need_kwh = np.minimum(window.need_kwh, window.max_kw * stay_s / 3600)
    # A car that is charged at once is sure to be filled; the doubt falls on any delay.
    at_once_s = (need_kwh / window.max_kw * 3600)[cars]
    presence = _survival((from_s + to_s) / 2, stay_s[cars]) / _survival(at_once_s, stay_s[cars])
    presence = np.where(from_s < at_once_s, 1, np.minimum(presence, 1))
    least_premium = remainder.least_premium_per_kwh
    gain = (tariff.revenue_per_kwh + least_premium - supply.price)[bins] * presence
    gain += remainder.goodwill_price * session_goodwill_per_kwh(need_kwh)[cars] * presence
    max_kw = window.max_kw[cars] * (to_s - from_s) / _BIN_S
    offers = Offers(cars, bins, max_kw, gain, presence / _usable_share(window))

    demand_prices = sum(tariff.demand_price(charge, remainder.period) for charge in tariff.demand)
    max_premium = 2 * np.abs(supply.price).max() + demand_prices / PREMIUM_HOURS
    service_kwh = (1 - (1 - remainder.service_level) / REPLAY_OPTIMISM) * need_kwh.sum()
    service = Floor(np.arange(len(cars)), presence, service_kwh, max_premium)
    program = Program(offers, need_kwh, supply, window.wiring_per_kw(site), [service])
    spread_kw = SPREAD_SHARE * float(program.solve(_EFFORT).load_kw.max())
    # Held at the paid peak itself, the replay could not tell that a lower one would have done.
    paid_kw = [max(0.0, kw - 3 * spread_kw) for kw in remainder.paid_kw]
    # The premium is a whole period's. With few days left, it no longer pays for a higher peak.
    premium = float(program.floor_prices()[0])
    peaks_kw = []
    for share in (1, *_LOWER_PRICES):
        program.reprice(gain + premium * presence, share / remainder.share, paid_kw)
        peaks_kw.append(program.solve(replace(_EFFORT, max_rounds=1)).peaks_kw)
    trust = min(1.0, (window.days / _TRUSTED_DAYS) ** 2)
    rising_kw = np.maximum.accumulate(peaks_kw, axis=0).T
    return Targets(least_premium + premium, rising_kw, max(trust, NEW_SITE_TRUST), spread_kw)


def _usable_share(window: Window) -> float:
    """Of a peak. A small site loses more of it."""
    days = ((window.arrival_s - window.start_s) // DAY_S).astype(np.intp)
    peak_kw = np.bincount(days, window.need_kwh).max() / _BUSY_HOURS
    unused_kw = UNUSED_CAR_SHARE * float(np.median(window.max_kw))
    return max(_LEAST_USABLE_SHARE, peak_kw / (peak_kw + unused_kw))


def _survival(stayed_s: Floats, stay_s: Floats) -> Floats:
    """Logistic around the true departure."""
    return 1 / (1 + np.exp((stayed_s / stay_s - 1) / (DOUBT_SHARE * math.sqrt(3) / math.pi)))


def _supply(
    window: Window, edges_s: Floats, tariff: Tariff, other_load: OtherLoad, remainder: Remainder
) -> Supply:
    """The past hours, billed as the same hours of the same weekdays in this period would be."""
    start = pd.Timestamp(remainder.period.start).tz_localize(None)
    moved = start + (wall_clock(edges_s[:-1], tariff.timezone) - start) % pd.Timedelta(weeks=4)
    moved = moved.tz_localize(tariff.timezone, ambiguous=False, nonexistent="shift_forward")
    moved_s = seconds(moved)
    quarters_s = np.arange(4) * 900.0
    price = tariff.prices((moved_s[:, None] + quarters_s).ravel()).reshape(-1, 4).mean(axis=1)
    if (series := tariff.price_series) is not None:  # the coming market prices are not known
        price -= series.at(moved_s[:, None] + quarters_s).mean(axis=1)
        price += series.at(
            np.minimum(edges_s[:-1], window.end_s - _BIN_S)[:, None] + quarters_s
        ).mean(axis=1)

    period_days = (remainder.period.end.timestamp() - remainder.period.start.timestamp()) / DAY_S
    peaks = []
    for charge in tariff.demand:
        applies = tariff.demand_applies(charge, moved_s + _BIN_S / 2)
        price_per_kw = tariff.demand_price(charge, remainder.period) * window.days / period_days
        windows = demand_windows(edges_s, applies, _BIN_S, edges_s[0])
        peaks.append(PeakCost(*windows, 0.0, ((math.inf, price_per_kw),)))
    no_cap_kw = np.full(len(price), np.inf)
    other_kw = other_load.past_kw(edges_s)
    return Supply.priced(edges_s, price, tariff.export_price_per_kwh, other_kw, no_cap_kw, peaks)
