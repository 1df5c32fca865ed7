"""`GET /v1/bill`: a period's bill so far, beside that of the same energy with no control."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query

from ampwise.service.api.fields import Live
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
class BillSoFar:
    """The whole site's. `uncontrolled` is an estimate: each car at full rate from plug-in."""

    start: datetime
    end: datetime
    currency: str
    energy_delivered_kwh: float
    revenue: float
    actual: Costs
    uncontrolled: Costs


@router.get("/v1/bill")
def bill(live: Live, month: Month = None) -> BillSoFar:
    """The bill so far, or that of the billing period that started in `month` (YYYY-MM)."""
    with live.lock:
        tariff, now_s = live.controller.tariff, live.state.timeline.site_s or live.now_s
        charges = [
            (v.arrival_s, v.car.energy_kwh, v.charger.pilots.max_a * v.kw_per_amp)
            for v in live.controller.visits.values()
        ]
    now = datetime.fromtimestamp(now_s, UTC)
    period = tariff.period_starting(*map(int, month.split("-"))) if month else tariff.period_at(now)
    span_s = period.start.timestamp(), period.end.timestamp()
    load = read_load(live.store, span_s[0], min(span_s[1], now_s))
    where = "source != 'imported' AND max_kw > 0 AND departure > ? AND arrival < ?"
    ended = read_sessions(live.store, where, span_s)
    charges += [(s.arrival.timestamp(), s.energy_kwh, s.max_kw) for s in ended.itertuples()]
    energy_delivered_kwh = float(load.charging_kw @ np.diff(load.edges_s)) / 3600
    return BillSoFar(
        period.start,
        period.end,
        tariff.currency,
        energy_delivered_kwh,
        energy_delivered_kwh * tariff.revenue_per_kwh,
        _costs(tariff, period, load, load.charging_kw),
        _costs(tariff, period, load, _uncontrolled_kw(charges, load)),
    )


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


def _costs(tariff: Tariff, period: BillingPeriod, load: Load, charging_kw: Floats) -> Costs:
    due = billing.bill(tariff, period, load.edges_s, charging_kw + load.other_kw)
    demand_charge = float(sum(due.demand_charges))
    return Costs(due.energy_cost, demand_charge, due.fixed_charge, due.total, list(due.billed_kw))
