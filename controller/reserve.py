"""Plan around what chargers may draw whatever they are told: when out of reach, or by default."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from controller.arrays import Floats
from controller.decision import Reason
from controller.site import MAX_PHASES, Site
from controller.snapshot import Reserve
from controller.strategies.base import Situation
from controller.visit import Visit
from controller.worst_case import ReservedCurrents

_OUT_OF_REACH_S = 1800  # how long a plan expects such a car to go on drawing
_NO_RESERVE = Reserve(0.0)


def with_reserves(
    situation: Situation, site: Site
) -> tuple[Situation, dict[str, tuple[float, Reason]]]:
    """The cars that can be steered, on what is left of each limit, and the pilots of the others.

    Cars that are out of reach count as other load. The main fuse keeps room only for chargers that
    are not steered or that overdraw: a guard watches it, and all limits behind it end together.
    """
    snapshot, visits = situation.snapshot, {v.car.station_id: v for v in situation.visits}
    reserves = snapshot.reserves or {}
    reserved_a = {s: reserve.default_a for s, reserve in reserves.items() if s not in visits}
    reserved_a |= snapshot.reserved_a or {}
    fixed = {s: (reserved_a[s], Reason.RESERVED) for s in visits if s in reserved_a}
    fixed_kw = sum(min(reserved_a[s], visits[s].max_draw_a) * visits[s].kw_per_amp for s in fixed)
    left = situation.wiring.maxima - _reserved_loads(site, visits, reserved_a)
    wiring = replace(situation.wiring, maxima=np.maximum(left, 0))
    if reserves:
        worst_case = _worst_case(site.without_fuse, visits, reserves, reserved_a)
        # Where reserves overload a wire already, only pauses help. Elsewhere the worst case rules.
        is_plain = np.isin(np.arange(len(site.limits)), worst_case.overloaded)
        is_plain[site.fuse_rows] = True
        maxima = np.where(is_plain, wiring.maxima, situation.wiring.maxima)
        if len(rows := site.fuse_rows):
            overdraws_a = {s: r.overdraw_a for s, r in reserves.items() if s not in reserved_a}
            maxima[rows] = (maxima[rows] - _reserved_loads(site, visits, overdraws_a)[rows]).clip(0)
        chargers = np.array([visit.charger_index for visit in situation.visits], dtype=np.intp)
        included_a, may_resume = worst_case.floors_a[chargers], True
        for row, (station, visit) in enumerate(visits.items()):
            if station not in fixed and reserves.get(station, _NO_RESERVE).surges:
                rating_a = visit.charger.pilots.max_a
                if may_resume and worst_case.take(visit.charger_index, rating_a):
                    included_a[row], may_resume = rating_a, False
                else:
                    fixed[station] = 0.0, Reason.RESERVE_KEPT
        wiring = worst_case.added_to(replace(wiring, maxima=maxima), chargers, included_a)

    def forecast_other_kw(edges_s: Floats) -> Floats:
        soon = edges_s[:-1] < situation.now_s + _OUT_OF_REACH_S
        return situation.forecast_other_kw(edges_s) + fixed_kw * soon

    free = np.flatnonzero([station not in fixed for station in visits])
    given = {field.name: getattr(situation, field.name) for field in fields(situation)}
    by_car: dict[str, Any] = {n: a[free] for n, a in given.items() if isinstance(a, np.ndarray)}
    steered = replace(
        situation,
        visits=tuple(situation.visits[index] for index in free.tolist()),
        wiring=wiring.take(free),
        forecast_other_kw=forecast_other_kw,
        **by_car,
    )
    return steered, fixed


def _reserved_loads(
    site: Site, visits: Mapping[str, Visit], reserved_a: Mapping[str, float]
) -> Floats:
    indices = np.array([site.index_of[station] for station in reserved_a], dtype=np.intp)
    phases = [
        site.chargers[index].phases_in_use(visits[s].car.phases if s in visits else None)
        for s, index in zip(reserved_a, indices.tolist(), strict=True)
    ]
    wiring = site.wiring(indices, np.array(phases, dtype=np.intp))
    return np.abs(wiring.loads_at(np.array([*reserved_a.values()])))


def _worst_case(
    site: Site,
    visits: Mapping[str, Visit],
    reserves: Mapping[str, Reserve],
    reserved_a: Mapping[str, float],
) -> ReservedCurrents:
    floors_a, ceilings_a, phases = [], [], []
    for station in site.index_of:
        reserve, visit = reserves.get(station, _NO_RESERVE), visits.get(station)
        floors_a.append(reserve.default_a)
        ceilings_a.append(reserved_a.get(station, reserve.overdraw_a))
        measured = visit.car.phases if visit and not reserve.any_phases else None
        phases.append(measured or MAX_PHASES)
    return ReservedCurrents(site.corners, floors_a, ceilings_a, phases)
