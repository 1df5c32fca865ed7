"""Turn guarantees into promises in the plan, and tell which will be missed."""

from collections.abc import Sequence

import numpy as np

from controller.arrays import Floats, Ints
from controller.planner.problem import Promises
from controller.planner.timeline import share_before
from controller.visit import Visit

_EARLY_SHARE = 1 / 3  # of the time allowed: aim to finish this much early, in case of a taper
_MET_KWH = 0.01
_FLAG_KWH = 0.05


def owed_kwh(visit: Visit) -> float:
    """What a guarantee still owes. A car that has stopped drawing is owed nothing."""
    guarantee = visit.car.guarantee
    if guarantee is None or visit.draw_estimate.idle:
        return 0.0
    owed = guarantee.energy_kwh - visit.car.energy_kwh
    return owed if owed > _MET_KWH else 0.0


def promise(
    visits: Sequence[Visit], edges_s: Floats, first_kwh: Floats, penalty: float
) -> Promises | None:
    """Two promises per guarantee: its deadline, and at a tenth of the penalty an earlier aim.

    `first_kwh` is the most that each car can take in the first bin.
    """
    rows = []
    now_s, horizon_s = edges_s[0], edges_s[-1]
    for index, visit in enumerate(visits):
        if visit.car.guarantee is None or not (owed := owed_kwh(visit)):
            continue
        due_s = visit.car.guarantee.by.timestamp()
        aim_s = due_s - _EARLY_SHARE * (due_s - visit.arrival_s)
        if due_s > now_s:
            rows.append((index, due_s, owed * (due_s <= horizon_s), penalty))
        if aim_s <= edges_s[1] or visit.draw_estimate.taper_left_kwh is not None:
            rows.append((index, edges_s[1], min(owed, first_kwh[index]), penalty / 10))
        else:
            planned_share = min(1, (horizon_s - now_s) / (aim_s - now_s))
            rows.append((index, aim_s, owed * planned_share, penalty / 10))
    if not rows:
        return None
    cars, by_s, kwh, penalties = np.array(rows).T
    return Promises(cars.astype(np.intp), share_before(edges_s, by_s), kwh, penalties)


def at_risk_kwh(visits: Sequence[Visit], edges_s: Floats, rates_kw: Floats) -> dict[str, float]:
    """By session, the energy that the plan cannot deliver in time."""
    short_kwh = {}
    for visit, own_kw in zip(visits, rates_kw, strict=False):
        if (
            visit.car.guarantee is None
            or (due_s := visit.car.guarantee.by.timestamp()) > edges_s[-1]
        ):
            continue
        hours = share_before(edges_s, np.array([due_s]))[0] * np.diff(edges_s) / 3600
        missing_kwh = owed_kwh(visit) - float(own_kw @ hours)
        if missing_kwh > _FLAG_KWH:
            short_kwh[visit.car.session_id] = missing_kwh
    return short_kwh


def round_up(draws_a: Floats, rows: Ints, visits: Sequence[Visit], ceilings_a: Floats) -> None:
    """Lift these cars' draws to allowed pilots, so that rounding never takes from a guarantee."""
    for row in rows.tolist():
        draws_a[row] = min(visits[row].charger.pilots.at_least(draws_a[row]), ceilings_a[row])
