"""A hub scenario with its files read: the tariff, and the drivers of any month."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from controller.tariff import BillingPeriod, Tariff
from evdata.errors import InputError
from evdata.log import Log
from sim.fastcharge.hub.driver import Driver
from sim.fastcharge.hub.generated import GeneratedTraffic
from sim.fastcharge.hub.replayed import ReplayedTraffic
from sim.fastcharge.hub.schema import HubScenario
from siteconfig.series import Spans

_FEWEST_IN_HISTORY = 20
_FURTHEST_MONTHS = 24


@dataclass(frozen=True)
class HubWorld:
    scenario: HubScenario
    tariff: Tariff
    traffic: GeneratedTraffic | ReplayedTraffic

    def period(self, month: str) -> BillingPeriod:
        return _period(self.tariff, month)

    def earlier_months(self, month: str) -> list[str]:
        """The last ones with enough sessions to learn from, oldest first."""
        before = [str(pd.Period(month) - back) for back in range(1, _FURTHEST_MONTHS + 1)]
        busy = [name for name in before if self.traffic.has(self.period(name), _FEWEST_IN_HISTORY)]
        return busy[: self.scenario.history_months][::-1]

    def drivers(self, month: str, replication: int) -> list[Driver]:
        """The same whatever the strategy, the ports or the connection: common random numbers."""
        habits, period = self.scenario.drivers, self.period(month)
        key = [self.scenario.seed, period.start.year, period.start.month, replication]
        for_traffic, for_patience, for_balking = np.random.default_rng(key).spawn(3)
        drivers = self.traffic.drivers(period, for_traffic)
        patience_s = for_patience.exponential(60 * (habits.patience_minutes or 1), len(drivers))
        balks_at = for_balking.poisson(habits.balk_at_queue or 0, len(drivers))
        handover = habits.handover_minutes
        return [
            replace(
                driver,
                handover_s=60 * (self.traffic.handover_minutes if handover is None else handover),
                patience_s=math.inf if habits.patience_minutes is None else float(patience_s[n]),
                balks_at=math.inf if habits.balk_at_queue is None else int(balks_at[n]),
            )
            for n, driver in enumerate(drivers)
        ]


def build_world(scenario: HubScenario, warnings: list[str]) -> HubWorld:
    site, months = scenario.site, sorted(scenario.months)
    calendar = Tariff(site.timezone, 0, billing_day=scenario.tariff.billing_day)
    traffic: GeneratedTraffic | ReplayedTraffic
    if source := scenario.sessions:
        first, handover = _period(calendar, months[0]), scenario.drivers.handover_minutes
        traffic = ReplayedTraffic(source, site.timezone, first, handover, warnings)
        for month in months:
            if not traffic.has(_period(calendar, month), 1):
                times = traffic.sessions["arrival"].dt.tz_convert(site.timezone)
                held = sorted(times.dt.strftime("%Y-%m").unique())
                raise InputError(
                    f"{source.file}: no session with energy arrives in {month}. "
                    f"Set --months to some of: {', '.join(held[-24:]) or 'none'}."
                )
    else:
        traffic = GeneratedTraffic(scenario.arrivals)

    # Earlier months are billed too, when a cap is chosen on them.
    world = HubWorld(scenario, calendar, traffic)
    billed = sorted({*months, *(name for month in months for name in world.earlier_months(month))})
    ends = pd.to_datetime([_period(calendar, month).start for month in billed], utc=True)
    spans = Spans.of(
        calendar,
        billed,
        0,
        pd.DataFrame({"arrival": ends, "departure": ends}),
        scenario.step_minutes,
    )
    log = Log("tariff")
    tariff = scenario.tariff.build(site.timezone, site.country, spans, log)
    warnings += log.warnings
    return replace(world, tariff=tariff)


def _period(calendar: Tariff, month: str) -> BillingPeriod:
    first = pd.Period(month)
    return calendar.period_starting(first.year, first.month)
