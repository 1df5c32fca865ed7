"""Plan on predicted distributions, under a peak target learned from the site's own past."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from controller.arrays import Floats, Ints
from controller.billing import DemandMeter
from controller.decision import Outlook, Reason
from controller.other_load import OtherLoad
from controller.pilots import Wish
from controller.planner import parts
from controller.planner.problem import Effort, Plan, Problem, Supply
from controller.planner.schedule import Schedule, Utility, worth_of
from controller.planner.timeline import HORIZON_S, widening_edges
from controller.risk import guarantees
from controller.risk.cars import PlannedCars
from controller.risk.learner import LearnedParameters, Learner
from controller.risk.margins import PeakMargins
from controller.risk.past import from_history, from_visit
from controller.risk.smoothing import smoothing_rewards
from controller.risk.stored import dump_learner, restore_learner
from controller.risk.target import NEW_SITE_TRUST
from controller.site import Site
from controller.strategies.base import Proposal, Situation, Strategy
from controller.strategies.reasons import why_hurrying, why_waiting
from controller.strategies.supply import peak_cost, supply_of
from controller.visit import Visit
from evdata.errors import InputError

if TYPE_CHECKING:
    from controller.planner.reference import Unknowns

_EFFORT = Effort(later_excess=0.1, max_rounds=8)
_IMPATIENCE_PER_HOUR = 0.003  # of a kWh's worth: between equals, sooner wins
_LEAST_SMOOTHING_WEIGHT = 0.1  # pilots stay steady even where goodwill counts for nothing
# Goodwill multiplies a day's gain from a higher peak, so a young site's day bears more of its cost.
_GOODWILL_DAY_WEIGHT = 6
_PREMIUM_MARGIN = 1.05  # at exactly the premium, the dearest hour that is needed would be a tie
_GUARANTEE_PENALTY = 1000  # times what a kWh or a kW could otherwise earn or cost


@dataclass(frozen=True, slots=True)
class Draft:
    """A step's problem. Its first rows are `visits`, found at `rows` of the situation.

    `plain_worth_per_kwh` is without any car's own goodwill. The currents are for all of the
    situation's cars: what each would draw at most, and how far it stays under a pilot.
    """

    problem: Problem
    edges_s: Floats
    rows: Ints
    visits: Sequence[Visit]
    plain_worth_per_kwh: float
    ceilings_a: Floats
    below_pilot_a: Floats


class RiskAware(Strategy):
    """With `utilities`, each step is solved through cvxpy, which is far slower.

    `service_level` is the share of the cars' energy to deliver in a billing period. None strikes a
    balance: at least 95%, and more wherever drivers' goodwill is worth its cost.
    """

    def __init__(
        self,
        *,
        utilities: Sequence[Utility] = (),
        service_level: float | None = None,
        carbon_price_per_kg: float = 0.0,
        deadline_seconds: float = 5.0,
    ) -> None:
        if callable(utilities) or not all(map(callable, utilities)):
            raise InputError(f"utilities is {utilities!r:.60}. Give a list of functions.")
        if not 0 <= (service_level or 0) <= 1:
            raise InputError(f"service_level is {service_level}. Use a share, such as 0.98.")
        if not 0 <= carbon_price_per_kg < math.inf:
            raise InputError(f"carbon_price_per_kg is {carbon_price_per_kg}. Use 0 or more.")
        if not deadline_seconds > 0:
            raise InputError(f"deadline_seconds is {deadline_seconds}. Use more than 0.")
        self.learner = Learner(service_level)
        self._utilities = tuple(utilities)
        self._carbon_price_per_kg = carbon_price_per_kg
        self._effort = replace(_EFFORT, deadline_s=deadline_seconds)
        self._margins = PeakMargins()
        self._today: date | None = None
        self._arrived_today: set[str] = set()

    def fit(self, history: pd.DataFrame, site: Site) -> None:
        self.learner.sessions, self.learner.parameters = from_history(history, site), None

    def learn_if_due(self, site: Site, meter: DemandMeter, other_load: OtherLoad) -> None:
        if self.learner.is_due(meter.now_s):
            self.learner.revise(site, meter, other_load)

    def on_departure(self, visit: Visit, departure_s: float, energy_kwh: float) -> None:
        self.learner.add(from_visit(visit, departure_s, energy_kwh))

    def dump_learned(self, site: Site, meter: DemandMeter, history: bool) -> dict[str, Any]:
        """As plain values that fit in JSON. Without `history`, the ended sessions are left out."""
        return {
            **dump_learner(self.learner, site, meter, history),
            "margins": self._margins.dump(),
            "today": self._today and self._today.isoformat(),
            "arrived_today": sorted(self._arrived_today),
        }

    def restore_learned(
        self, stored: dict[str, Any], site: Site, meter: DemandMeter, same_peaks: bool
    ) -> None:
        restore_learner(self.learner, stored, site, meter, same_peaks)
        self._margins.restore(stored["margins"])
        self._today = stored["today"] and date.fromisoformat(stored["today"])
        self._arrived_today = set(stored["arrived_today"])

    def propose(self, situation: Situation) -> Proposal:
        self._margins.observe(situation)
        draws_a = np.zeros(len(situation.visits))
        if not situation.max_draws_a.any():
            return Proposal(Wish(draws_a, []))

        draft = self.draft(situation)
        plan = self._solve(draft)
        problem, rows = draft.problem, draft.rows
        ceilings_a, below_a = draft.ceilings_a, draft.below_pilot_a
        draws_a[rows] = plan.rates_kw[: len(rows), 0] / situation.kw_per_amp[rows]
        waiting, spare_kw = why_waiting(problem.supply, plan)
        at_peak = waiting is Reason.PEAK_TARGET
        self._margins.planned(situation.now_s, problem.supply, plan, at_peak)

        hours_left = problem.presence[: len(rows)] @ problem.supply.hours
        rate_share = draws_a[rows] / ceilings_a[rows]
        promised = np.zeros(len(rows), dtype=bool)
        at_risk_kwh = None
        if problem.promises is not None:
            promised[problem.promises.car] = True
            at_risk_kwh = guarantees.at_risk_kwh(draft.visits, draft.edges_s, plan.rates_kw)
            guarantees.round_up(draws_a, rows[promised], situation.visits, ceilings_a)
        order = rows[np.lexsort((hours_left, -rate_share.round(6), ~promised))]
        full_hours = problem.need_kwh[: len(rows)] / problem.max_kw[: len(rows), 0]
        reasons = why_hurrying(waiting, rate_share, hours_left, full_hours, promised)
        budget_kw = plan.load_kw[0] + spare_kw
        # With no cheaper hour ahead, room that rounding leaves on a shared fuse may not come again.
        at_fuse = waiting is Reason.PANEL_LIMIT and situation.fuse_kw < math.inf and draws_a.any()
        return Proposal(
            Wish(
                draws_a,
                order.tolist(),
                budget_kw,
                # Utilities may hold a car back on purpose.
                top_up=bool(at_peak or at_fuse) and not self._utilities,
                ceilings_a=ceilings_a,
                below_pilot_a=below_a,
            ),
            dict(zip(rows.tolist(), reasons, strict=True)),
            Outlook(draft.edges_s, plan.load_kw, plan.peaks_kw),
            at_risk_kwh,
        )

    def draft(self, situation: Situation) -> Draft:
        """This step's problem. At least one car must be drawing."""
        now_s, rates, learned = situation.now_s, situation.meter.rates, self.learner.parameters
        rows = np.flatnonzero(situation.max_draws_a)
        visits = [situation.visits[row] for row in rows.tolist()]
        kw_per_amp = situation.kw_per_amp[rows]
        below_a = np.array([visit.draw_estimate.below_pilot_a for visit in situation.visits])
        highest_a = np.array([visit.max_pilot_a for visit in situation.visits])
        ceilings_a = np.minimum(situation.next_draws_a, np.maximum(highest_a - below_a, 0))
        now_kw = ceilings_a[rows] * kw_per_amp

        edges_s = widening_edges(now_s, situation.step_s, now_s + HORIZON_S, rates.start_s)
        ahead_s = (edges_s[1:] + edges_s[:-1]) / 2 - now_s
        planned = PlannedCars.connected(
            visits, situation.wiring.take(rows).per_kw(kw_per_amp), now_kw, edges_s
        )
        local = datetime.fromtimestamp(now_s, rates.period.start.tzinfo)
        arrived = self._count_arrivals(situation.visits, local)
        if learned:
            coming = learned.arrivals.expect(local, arrived, ahead_s)
            planned = planned.with_arrivals(coming, learned.typical_wiring)

        least_kw = 0.0
        if self.learner.service_level and (not learned or learned.targets.trust <= NEW_SITE_TRUST):
            # No lone car pays for a peak, and nothing shows yet that others will share it.
            least_kw = _one_car_kw(planned, len(rows), edges_s)
        day_weight = _GOODWILL_DAY_WEIGHT if self.learner.balanced else 1
        supply = self._supply(situation, edges_s, learned, least_kw, day_weight)
        revenue = rates.tariff.revenue_per_kwh
        if learned:
            worth = revenue + learned.targets.premium_per_kwh * _PREMIUM_MARGIN
        else:
            worth = max(revenue, 2 * self.learner.service_level * float(supply.price.max()))
        if (carbon := situation.snapshot.carbon_kg_per_kwh) and self._carbon_price_per_kg:
            # Carbon decides when to charge, and the service level whether to.
            cost = self._carbon_price_per_kg * carbon.means(edges_s)
            supply, worth = replace(supply, price=supply.price + cost), worth + cost.max()
        unit = max(revenue, float(np.abs(supply.price).max()), 1e-3)
        penalty = _GUARANTEE_PENALTY * (unit + worth + sum(rates.demand_prices))
        # Not `unit`: an hour of dear power does not make drivers harder to please.
        sale = max(revenue, float(np.sort(supply.price)[len(ahead_s) // 2]), 1e-3)
        weight = self._goodwill_weight(situation, edges_s, sale / max(sale, worth))
        worth_per_kwh = worth - unit * _IMPATIENCE_PER_HOUR * ahead_s / 3600
        smoothing_per_kwh = sale * max(weight, _LEAST_SMOOTHING_WEIGHT)
        problem = Problem(
            supply,
            planned.wiring,
            planned.max_kw,
            planned.need_kwh,
            planned.presence,
            worth_per_kwh + weight * sale * planned.goodwill_per_kwh,
            smoothing=smoothing_rewards(
                visits,
                smoothing_per_kwh,
                len(planned.need_kwh),
                self._margins.was_at_peak,
                bool(situation.snapshot.reserves),
            ),
            promises=guarantees.promise(visits, edges_s, now_kw * supply.hours[0], penalty),
        )
        return Draft(problem, edges_s, rows, visits, worth, ceilings_a, below_a)

    def _goodwill_weight(self, situation: Situation, edges_s: Floats, sale_share: float) -> float:
        """`sale_share` is the part of a kWh's worth that is its sale."""
        if self.learner.balanced:
            return 1.0
        # A level that is set counts energy, so the dearer it is, the more goodwill gives way.
        return sale_share**2 if self.learner.service_level else 0.0

    def _supply(
        self,
        situation: Situation,
        edges_s: Floats,
        learned: LearnedParameters | None,
        least_kw: float,
        day_weight: float,
    ) -> Supply:
        """`least_kw` of charging stays under the target, however low that is."""
        meter, peaks = situation.meter, []
        if least_kw:
            least_kw += float(situation.forecast_other_kw(edges_s[:2])[0])
        for index, price in enumerate(meter.rates.demand_prices):
            paid_kw, margin_kw = self._margins.paid_and_margin_kw(situation, index)
            if learned and learned.period_end_s == meter.rates.end_s:
                target_kw, steps = learned.targets.cost_above(index, price, paid_kw, day_weight)
            else:
                target_kw, steps = paid_kw, ((math.inf, price * NEW_SITE_TRUST * day_weight),)
            target_kw = max(0, least_kw, target_kw - margin_kw)
            peaks.append(peak_cost(situation, index, edges_s, target_kw, steps))
        return supply_of(situation, edges_s, peaks)

    def _count_arrivals(self, visits: Sequence[Visit], local: datetime) -> int:
        if local.date() != self._today:
            self._today, self._arrived_today = local.date(), set()
        midnight_s = local.replace(hour=0, minute=0, second=0, microsecond=0).timestamp()
        self._arrived_today.update(v.car.session_id for v in visits if v.arrival_s >= midnight_s)
        return len(self._arrived_today)

    def _solve(self, draft: Draft) -> Plan:
        plain = parts.solve(draft.problem, self._effort, len(draft.rows))
        if not self._utilities:
            return plain
        from controller.planner import reference  # cvxpy takes a second to import

        problem, cars = draft.problem, len(draft.rows)

        def added(unknowns: "Unknowns") -> Any:
            schedule = Schedule(
                draft.visits,
                draft.edges_s,
                problem.supply.hours,
                problem.supply.price,
                problem.presence[:cars],
                unknowns.rates_kw[:cars],
                unknowns.load_kw,
                unknowns.net_kw,
            )
            return sum(worth_of(utility, schedule) for utility in self._utilities)

        return reference.solve_lazily(problem, added, plain, self._effort.deadline_s)


def _one_car_kw(planned: PlannedCars, cars: int, edges_s: Floats) -> float:
    """The most that a connected car needs to be full in half of its expected stay."""
    hours = planned.presence[:cars] @ np.diff(edges_s) / 3600
    rates_kw = 2 * planned.need_kwh[:cars] / np.maximum(hours, 1e-3)
    return float(np.minimum(rates_kw, planned.max_kw[:cars].max(axis=1)).max())
