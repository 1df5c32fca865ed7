"""`GET /v1/plan`: the load so far, and the load that the controller plans."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Query

from ampwise.service.api.fields import Cap, Live, shown
from ampwise.service.store.load import BIN_S, read_load
from controller.arrays import Floats

router = APIRouter(tags=["outputs"])


@dataclass(frozen=True, slots=True)
class Stretch:
    """Means from `start` to `end`. `other_kw` is building load less solar."""

    start: datetime
    end: datetime
    charging_kw: float
    other_kw: float
    price_per_kwh: float


@dataclass(frozen=True, slots=True)
class Peak:
    """For one demand charge: the period's peak so far, and what the plan keeps within."""

    name: str
    so_far_kw: float
    target_kw: float | None


@dataclass(frozen=True, slots=True)
class Plan:
    """`ahead` includes cars that are expected to come. It is empty while no car is charging."""

    past: list[Stretch]
    ahead: list[Stretch]
    peaks: list[Peak]
    caps: list[Cap]


@router.get("/v1/plan")
def plan(live: Live, past_hours: Annotated[float, Query(ge=0, le=24)] = 12) -> Plan:
    """The load so far and ahead, with the peaks and their targets."""
    with live.lock:
        controller, outlook = live.controller, live.decision and live.decision.outlook
        if (meter := controller.meter) is None:
            return Plan([], [], [], [])
        ahead, now_s, prices = [], meter.now_s, meter.rates.prices
        if outlook:
            edges_s = outlook.edges_s
            other_kw = controller.other_load.forecast_kw(edges_s)
            known = meter.rates.known_prices(edges_s, edges_s[0])
            ahead = _stretches(edges_s[:-1], edges_s[1:], outlook.charging_kw, other_kw, known)
        targets_kw = dict(enumerate(outlook.peak_targets_kw if outlook else ()))
        peaks = [
            Peak(charge.name, meter.peaks_kw[index], targets_kw.get(index))
            for index, charge in enumerate(controller.tariff.demand)
        ]
        caps = [shown(cap) for cap in live.inputs.caps]
    load = read_load(live.store, now_s - past_hours * 3600, now_s)
    seen = load.seconds > 0
    starts_s, whole = load.edges_s[:-1][seen], (BIN_S / load.seconds[seen]).clip(1)
    means_kw = load.charging_kw[seen] * whole, load.other_kw[seen] * whole
    ends_s = (starts_s + BIN_S).clip(max=now_s)
    return Plan(_stretches(starts_s, ends_s, *means_kw, prices.at(starts_s)), ahead, peaks, caps)


def _stretches(*columns: Floats) -> list[Stretch]:
    return [
        Stretch(datetime.fromtimestamp(start_s, UTC), datetime.fromtimestamp(end_s, UTC), *means)
        for start_s, end_s, *means in zip(*(c.round(6).tolist() for c in columns), strict=True)
    ]
