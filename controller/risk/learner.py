"""Keep the site's recent past, and revise what is learned from it through the billing period."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from controller.billing import DemandMeter, Rates
from controller.other_load import OtherLoad
from controller.risk.past import PastSession, Window, is_recent
from controller.risk.target import Remainder, Targets, learn_targets
from controller.site import Site
from controller.wiring import Wiring
from evdata.unix_time import DAY_S, wall_clock
from predictors.load.arrivals import ArrivalForecaster

_REVISE_DAYS = 3
_PRUNE_EVERY = 100  # sessions
_YOUNG_SITE_DAYS = 14  # until then, revise daily
MIN_DAYS_LEFT = 7  # else a period's last days would go uncharged to save its demand charge
# With no service level set, a kWh is worth its sale, this share more, and its driver's goodwill.
# A price spends money where it buys the most, which a level alone does not.
GOODWILL_SHARE = 0.3
BALANCED_LEVEL = 0.95  # the floor under that
FLOOR_DOUBT = 1.6  # shortfalls are guessed, and on the high side: pay only for a clear miss of it
MOST_FEEDBACK = 3  # times the revenue: the premium that falling behind can add
CATCH_UP_SHARE = 0.5  # of the allowed shortfall: how far the level moves to make up for the past


@dataclass(frozen=True, slots=True)
class LearnedParameters:
    from_s: float
    until_s: float
    period_end_s: float
    targets: Targets
    arrivals: ArrivalForecaster
    typical_wiring: Wiring

    @classmethod
    def of(
        cls, window: Window, site: Site, rates: Rates, span_s: tuple[float, float], targets: Targets
    ) -> "LearnedParameters":
        arrivals = _arrivals(window, rates.tariff.timezone)
        return cls(*span_s, rates.end_s, targets, arrivals, window.wiring_per_kw(site).typical())


class Learner:
    """`parameters` is only ever replaced whole, so `revise` may run beside a step.

    It works through `run(function, *arguments)`, which may be set to use another process.
    """

    def __init__(self, service_level: float | None) -> None:
        self.service_level = BALANCED_LEVEL if service_level is None else service_level
        self.balanced = service_level is None
        self.sessions: list[PastSession] = []
        self.parameters: LearnedParameters | None = None
        self.run: Callable[..., Any] = operator.call

    def add(self, session: PastSession) -> None:
        self.sessions.append(session)
        if len(self.sessions) % _PRUNE_EVERY == 0:
            recent = is_recent(np.array([kept.arrival_s for kept in self.sessions]))
            self.sessions = list(compress(self.sessions, recent))

    def is_due(self, now_s: float) -> bool:
        learned = self.parameters
        return bool(self.sessions) and not (learned and learned.from_s <= now_s < learned.until_s)

    def revise(self, site: Site, meter: DemandMeter, other_load: OtherLoad) -> None:
        alike = Learner(None if self.balanced else self.service_level)
        alike.sessions = self.sessions.copy()
        self.parameters = self.run(alike._revised, site, meter, other_load)

    def _revised(self, site: Site, meter: DemandMeter, other_load: OtherLoad) -> LearnedParameters:
        now_s, rates, sessions = meter.now_s, meter.rates, self.sessions
        window = Window(sessions, now_s)
        days_left = max((rates.end_s - now_s) / DAY_S, MIN_DAYS_LEFT)
        to_come_kwh = window.need_kwh.sum() / window.days * days_left
        billed = [session for session in sessions if session.arrival_s >= rates.start_s]
        allowed_share = 1 - self.service_level
        catch_up = min(
            _behind_kwh(billed, allowed_share) / max(to_come_kwh, 1e-9),
            CATCH_UP_SHARE * allowed_share,
        )
        # Where departures are harder to foresee than the replay assumes, only this corrects it.
        behind_kwh = _behind_kwh(billed, allowed_share * (FLOOR_DOUBT if self.balanced else 1))
        allowed_kwh = allowed_share * window.need_kwh.sum() / window.days * _REVISE_DAYS
        unit = max(rates.tariff.revenue_per_kwh, float(rates.prices.at(now_s)))
        least_premium = unit * min(behind_kwh / max(allowed_kwh, 1e-9), MOST_FEEDBACK)
        if self.balanced:
            least_premium += GOODWILL_SHARE * rates.tariff.revenue_per_kwh
        remainder = Remainder(
            rates.period,
            days_left * DAY_S / (rates.end_s - rates.start_s),
            tuple(meter.peaks_kw),
            self.service_level + catch_up,
            least_premium,
            rates.tariff.revenue_per_kwh * self.balanced,
        )
        wait_s = DAY_S * (_REVISE_DAYS if window.days > _YOUNG_SITE_DAYS else 1)
        targets = learn_targets(window, site, rates.tariff, other_load, remainder)
        span_s = now_s, min(rates.end_s, now_s + wait_s)
        return LearnedParameters.of(window, site, rates, span_s, targets)


def _behind_kwh(sessions: list[PastSession], allowed_share: float) -> float:
    return max(0.0, sum(one.short_kwh - allowed_share * one.need_kwh for one in sessions))


def _arrivals(window: Window, timezone: str) -> ArrivalForecaster:
    sessions = pd.DataFrame(
        {
            "arrival": wall_clock(window.arrival_s, timezone),
            "stay_s": (window.departure_s - window.arrival_s).clip(0),
            "need_kwh": window.need_kwh,
            "max_kw": window.max_kw,
        }
    )
    middays_s = np.arange(window.start_s, window.end_s, DAY_S) + DAY_S / 2
    return ArrivalForecaster(sessions, wall_clock(middays_s, timezone))
