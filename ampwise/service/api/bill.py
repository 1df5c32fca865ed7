"""A period's bill so far, beside that of the same energy with no control, and its correction."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query

from ampwise.service.api.fields import Body, Kw, Live
from ampwise.service.site import actions
from ampwise.service.site.live import LiveSite
from ampwise.service.site.peaks import PeakCorrection, month_of, peaks_kw
from ampwise.service.site.shadow import ShadowPeriod
from ampwise.service.store.load import Load, read_load
from ampwise.service.store.sessions import read_sessions
from controller import billing
from controller.arrays import Floats
from controller.tariff import BillingPeriod, Tariff

router = APIRouter(tags=["outputs"])


Month = Annotated[str | None, Query(pattern=r"^(199|2[01][0-9])[0-9]-(0[1-9]|1[0-2])$")]


@dataclass(frozen=True, slots=True)
class Costs:
    """`peaks_kw` has one entry for each demand charge."""

    energy_cost: float
    demand_charge: float
    fixed_charge: float
    total: float
    peaks_kw: list[float]


@dataclass(frozen=True, slots=True)
class WithControl:
    """The same cars under control. `saving` is the fall in costs, less that in revenue."""

    energy_delivered_kwh: float
    costs: Costs
    saving: float


@dataclass(frozen=True, slots=True)
class BillSoFar:
    """The whole site's. `uncontrolled` is an estimate: each car at full rate from plug-in.

    In shadow mode, `with_control` is an estimate of what control would have made of it.
    """

    start: datetime
    end: datetime
    currency: str
    energy_delivered_kwh: float
    revenue: float
    actual: Costs
    uncontrolled: Costs
    with_control: WithControl | None


@router.get("/v1/bill")
def bill(live: Live, month: Month = None) -> BillSoFar:
    """The bill so far, or that of the billing period that started in `month` (YYYY-MM)."""
    with live.lock:
        tariff, now_s = live.controller.tariff, live.state.timeline.site_s or live.now_s
        charges = [
            (v.arrival_s, v.car.energy_kwh, v.charger.pilots.max_a * v.kw_per_amp)
            for v in live.controller.visits.values()
        ]
        period = _period(live, month)
        correction = live.state.peaks.get(month_of(period))
        shadowed = live.shadow and live.shadow.periods.get(month_of(period))
    span_s = period.start.timestamp(), period.end.timestamp()
    load = read_load(live.store, span_s[0], min(span_s[1], now_s))
    where = "source != 'imported' AND max_kw > 0 AND departure > ? AND arrival < ?"
    ended = read_sessions(live.store, where, span_s)
    charges += [(s.arrival.timestamp(), s.energy_kwh, s.max_kw) for s in ended.itertuples()]
    energy_delivered_kwh = float(load.charging_kw @ np.diff(load.edges_s)) / 3600
    actual = _costs(tariff, period, load, load.charging_kw, correction)
    return BillSoFar(
        period.start,
        period.end,
        tariff.currency,
        energy_delivered_kwh,
        energy_delivered_kwh * tariff.revenue_per_kwh,
        actual,
        _costs(tariff, period, load, _uncontrolled_kw(charges, load), correction),
        _with_control(tariff, period, energy_delivered_kwh, actual, shadowed) if shadowed else None,
    )


class PeaksBody(Body):
    peaks_kw: list[Kw]
    """The true peaks so far, one for each demand charge."""


@router.put("/v1/bill/peaks", status_code=204, tags=["inputs"])
def correct_peaks(body: PeaksBody, live: Live, month: Month = None) -> None:
    """Correct a period's peaks, after a wrong reading or from the utility's own meter."""
    actions.correct_peaks(live, _period(live, month), body.peaks_kw)


def _period(live: LiveSite, month: str | None) -> BillingPeriod:
    tariff, now_s = live.controller.tariff, live.state.timeline.site_s or live.now_s
    if month:
        return tariff.period_starting(*map(int, month.split("-")))
    return tariff.period_at(datetime.fromtimestamp(now_s, UTC))


def _uncontrolled_kw(charges: list[tuple[float, float, float]], load: Load) -> Floats:
    """From each car's (arrival, kWh, kW), brought to the energy that was metered.

    The two differ for cars that span the period's ends, and for erased drivers.
    """
    total_kwh = np.zeros(len(load.edges_s))
    for arrival_s, energy_kwh, max_kw in charges:
        total_kwh += ((load.edges_s - arrival_s) / 3600 * max_kw).clip(0, energy_kwh)
    own_kw = np.diff(total_kwh) * 3600 / np.diff(load.edges_s)
    if not load.charging_kw.any():
        return load.charging_kw
    share = own_kw.sum() / load.charging_kw.sum()
    return own_kw / share if share > 1 else own_kw + (1 - share) * load.charging_kw


def _costs(
    tariff: Tariff,
    period: BillingPeriod,
    load: Load,
    charging_kw: Floats,
    correction: PeakCorrection | None,
) -> Costs:
    energy_cost = float(billing.energy_costs(tariff, load.edges_s, charging_kw + load.other_kw))
    billed_kw = peaks_kw(tariff, period, load, charging_kw, correction)
    return _priced(tariff, period, energy_cost, billed_kw)


def _with_control(
    tariff: Tariff, period: BillingPeriod, energy_kwh: float, actual: Costs, shadowed: ShadowPeriod
) -> WithControl:
    is_same_tariff = len(shadowed.peaks_kw) == len(actual.peaks_kw)
    billed_kw = shadowed.peaks_kw if is_same_tariff else actual.peaks_kw
    costs = _priced(tariff, period, actual.energy_cost + shadowed.more_cost, billed_kw)
    saving = actual.total - costs.total + shadowed.more_kwh * tariff.revenue_per_kwh
    return WithControl(max(0.0, energy_kwh + shadowed.more_kwh), costs, saving)


def _priced(
    tariff: Tariff, period: BillingPeriod, energy_cost: float, billed_kw: list[float]
) -> Costs:
    prices = [tariff.demand_price(charge, period) for charge in tariff.demand]
    demand_charge, fixed = float(np.dot(billed_kw, prices)), tariff.fixed_per_month
    return Costs(energy_cost, demand_charge, fixed, energy_cost + demand_charge + fixed, billed_kw)
