"""From wished currents to pilots that every charger accepts and every wire can carry.

Pilots start at zero and rise only while every limit holds, so the result is safe whatever a
strategy asks for. This is the only place where current is shared out. Wiring, reserves and
site caps are protected on pilots, since a car may take all of its pilot at any moment. The billed
peak is budgeted on what cars are expected to draw.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from controller.arrays import Floats
from controller.decision import Reason
from controller.site import LOWEST_CHARGE_A
from controller.snapshot import Reserve
from controller.visit import Visit
from controller.wiring import Wiring

_SLACK_A = 8.0  # a pilot may stay this far above the draw before it is worth changing
_SHARE_ROUNDS = 32
_CRUMB_KW = 0.1
_NOISE = 1e-6


@dataclass(frozen=True, slots=True)
class Wish:
    """What a strategy wants each car to draw.

    Cars are served in `order` (by default as listed), each in turn or, with `evenly`, all rising
    together. What rounding down leaves of `budget_kw` goes to the same cars in the same order; with
    `top_up`, what is still left then goes to any car. `ceilings_a` is what each car would draw
    under an ample pilot, if the strategy knows better than the car's last reading.
    `below_pilot_a` is how far each car draws under its pilot, which is then that much higher.
    """

    draws_a: Floats
    order: Sequence[int] | None = None
    budget_kw: float = math.inf
    _: KW_ONLY
    evenly: bool = False
    top_up: bool = False
    ceilings_a: Floats | None = None
    below_pilot_a: Floats | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "draws_a", np.asarray(self.draws_a, dtype=float))


@dataclass(frozen=True, slots=True)
class Pilots:
    """`held_by` has the cars that the wiring, a reserve or the site cap held back."""

    pilots_a: list[float]
    held_by: dict[int, Reason]


def to_pilots(
    wish: Wish,
    visits: Sequence[Visit],
    wiring: Wiring,
    cap_kw: float,
    reserves: Mapping[str, Reserve] | None = None,
) -> Pilots:
    # Few limits bind at once, so watch only those that an earlier attempt broke.
    watched: set[int] = set()
    while True:
        allocation = _Allocation(wish, visits, wiring, watched, cap_kw)
        _fill(allocation, wish, visits, reserves or {})
        broken = set(wiring.overloaded(np.array(allocation.pilots_a)).tolist())
        if not broken:
            kept = _held_by_reserves(allocation.pilots_a, visits, wiring)
            return Pilots(allocation.pilots_a, allocation.held_by | kept)
        if broken <= watched:
            raise ArithmeticError(f"rounding broke limits {sorted(broken)}")
        watched |= broken


def _held_by_reserves(
    pilots_a: list[float], visits: Sequence[Visit], wiring: Wiring
) -> dict[int, Reason]:
    """The cars whose next pilot the wires could carry, and the reserves could not.

    A plan that knows the reserves asks for no more than fits, so the rounding never meets them.
    """
    if wiring.included is None:
        return {}
    next_a = [v.charger.pilots.at_least(a + 1) for v, a in zip(visits, pilots_a, strict=True)]
    now, then = (np.maximum(np.array(a)[:, None] - wiring.included, 0) for a in (pilots_a, next_a))
    added = wiring.phasors * (then - now)
    loads = wiring.loads_at(np.array(pilots_a))
    breaks = (np.abs(loads[wiring.rows] + added) > wiring.maxima[wiring.rows]) & (added != 0)
    is_held = breaks.any(axis=1) & ~(breaks & (wiring.included == 0)).any(axis=1)
    return dict.fromkeys(np.flatnonzero(is_held).tolist(), Reason.RESERVE_KEPT)


def _fill(
    allocation: "_Allocation", wish: Wish, visits: Sequence[Visit], reserves: Mapping[str, Reserve]
) -> None:
    draws_a = wish.draws_a.tolist()
    order = range(len(visits)) if wish.order is None else wish.order
    wanting = [i for i in order if draws_a[i] > _NOISE and not visits[i].draw_estimate.idle]
    wished_a = {i: draws_a[i] + allocation.below_a[i] for i in wanting}
    rounded_up_a = {i: visits[i].charger.pilots.at_least(wished_a[i]) for i in wanting}
    # A car that limits itself draws no more for a higher pilot, so it is never rounded down.
    sated = {i for i in wanting if draws_a[i] >= allocation.ceilings_a[i] - _NOISE}

    for i, visit in enumerate(visits):
        if visit.car.keep_awake:
            lowest_a = visit.charger.pilots.at_least(LOWEST_CHARGE_A)
            reserve = reserves.get(visit.car.station_id)
            # What its default would give it anyway is not withheld for the sake of the bill.
            allocation.raise_to(i, lowest_a, budgeted=not reserve or reserve.default_a < lowest_a)
    if wish.evenly and allocation.can_run_short:
        top_a = max(rounded_up_a.values(), default=0.0)
        for level_a in np.linspace(0, top_a, _SHARE_ROUNDS + 1)[1:].tolist():
            for i in wanting:
                allocation.raise_to(i, min(level_a, rounded_up_a[i]))
    for i in wanting:
        allocation.raise_to(i, rounded_up_a[i] if i in sated else wished_a[i])
    for i in wanting:
        allocation.raise_to(i, rounded_up_a[i])
    if wish.top_up:
        for i in order:
            if not allocation.has_budget:
                break
            if full_a := allocation.ceilings_a[i]:
                allocation.raise_to(
                    i, visits[i].charger.pilots.at_least(full_a + allocation.below_a[i])
                )

    for i, visit in enumerate(visits):
        estimate, allowed = visit.draw_estimate, visit.charger.pilots
        if estimate.idle:
            allocation.raise_to(i, allowed.at_least(LOWEST_CHARGE_A))
        elif (
            estimate.limited
            and 0 < allocation.pilots_a[i] >= allocation.ceilings_a[i] + allocation.below_a[i]
        ):
            last_a = visit.car.pilot_a
            keep = estimate.probe_a <= last_a <= estimate.limit_a + _SLACK_A
            allocation.raise_to(i, last_a if keep else allowed.at_least(estimate.probe_a))


class _Allocation:
    """Pilots as they are handed out, with what is left of each limit."""

    def __init__(
        self, wish: Wish, visits: Sequence[Visit], wiring: Wiring, watched: set[int], cap_kw: float
    ) -> None:
        known_a = wish.ceilings_a
        self.ceilings_a = [v.max_draw_a for v in visits] if known_a is None else known_a.tolist()
        below_a = wish.below_pilot_a
        self.below_a = [0.0] * len(visits) if below_a is None else below_a.tolist()
        self.pilots_a = [0.0] * len(visits)
        self.held_by: dict[int, Reason] = {}
        self.can_run_short = bool(watched) or min(wish.budget_kw, cap_kw) < math.inf
        self._visits = visits
        trickle_kw = sum(
            v.draw_estimate.limit_a * v.kw_per_amp for v in visits if v.draw_estimate.idle
        )
        self._budget_kw = max(wish.budget_kw - trickle_kw, 0.0)
        self._cap_kw = max(cap_kw, 0.0)
        self._loads = {
            row: 0j if wiring.reserved is None else complex(wiring.reserved[row]) for row in watched
        }
        self._feeds: dict[int, list[tuple[int, complex, float, float]]] = {}
        if watched:
            is_watched = np.zeros(len(wiring.maxima), dtype=bool)
            is_watched[list(watched)] = True
            cars, slots = np.nonzero(is_watched[wiring.rows] & (wiring.phasors != 0))
            rows = wiring.rows[cars, slots]
            phasors, maxima = wiring.phasors[cars, slots].tolist(), wiring.maxima[rows].tolist()
            included_a = rows * 0.0 if wiring.included is None else wiring.included[cars, slots]
            feeds = zip(rows.tolist(), phasors, maxima, included_a.tolist(), strict=True)
            for car, feed in zip(cars.tolist(), feeds, strict=True):
                self._feeds.setdefault(car, []).append(feed)

    @property
    def has_budget(self) -> bool:
        return self._budget_kw > _CRUMB_KW

    def raise_to(self, car: int, wanted_a: float, budgeted: bool = True) -> None:
        """Raise one pilot as near to `wanted_a` as is allowed and fits."""
        now_a, visit = self.pilots_a[car], self._visits[car]
        if wanted_a > visit.max_pilot_a:
            wanted_a = visit.max_pilot_a
        if wanted_a <= now_a:
            return
        kw_per_amp, max_draw_a = visit.kw_per_amp, self.ceilings_a[car]
        below_a = self.below_a[car]
        drawn_a = min(now_a - below_a, max_draw_a) if now_a > below_a else 0.0
        affordable_a = drawn_a + self._budget_kw / kw_per_amp if budgeted else math.inf
        if max_draw_a and affordable_a < max_draw_a - _NOISE and affordable_a + below_a < wanted_a:
            wanted_a = affordable_a + below_a
        if (under_cap_a := now_a + self._cap_kw / kw_per_amp) < wanted_a:
            wanted_a = under_cap_a
            self.held_by.setdefault(car, Reason.SITE_CAP)
        feeds = self._feeds.get(car, ())
        for row, phasor, maximum, included_a in feeds:
            from_a, load = now_a if now_a > included_a else included_a, self._loads[row]
            if wanted_a > from_a and abs(load + phasor * (wanted_a - from_a)) > maximum:
                wanted_a = from_a + _headroom(load, phasor, maximum)
                self.held_by[car] = Reason.PANEL_LIMIT

        pilot_a = visit.charger.pilots.at_most(wanted_a)
        if pilot_a > now_a:
            self.pilots_a[car] = pilot_a
            if max_draw_a and pilot_a > below_a:
                self._budget_kw -= (min(pilot_a - below_a, max_draw_a) - drawn_a) * kw_per_amp
            self._cap_kw -= (pilot_a - now_a) * kw_per_amp
            for row, phasor, _, included_a in feeds:
                if pilot_a > included_a:
                    self._loads[row] += phasor * (pilot_a - max(now_a, included_a))


def _headroom(load: complex, phasor: complex, maximum: float) -> float:
    """The largest x with |load + x phasor| ≤ maximum."""
    size = abs(phasor) ** 2
    along = (load * phasor.conjugate()).real
    spare = maximum**2 - abs(load) ** 2
    return max(0.0, (math.sqrt(max(0.0, along**2 + size * spare)) - along) / size)
