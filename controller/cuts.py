"""Lower pilots until they fit a limit, with no solver. Nothing here ever raises one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats, Ints, Phasors
from controller.site import LOWEST_CHARGE_A, AllowedPilots, Site
from controller.visit import Visit
from controller.wiring import TOLERANCE

_HALVINGS = 16


@dataclass(frozen=True, slots=True)
class Draw:
    """What is known of the current at the site's charger number `index`.

    It offers `pilot_a`, and its car last drew `draw_a`, under `draw_pilot_a`. It can be cut to any
    of `allowed`. One that has none may take `reserved_a` whatever it is told.
    """

    index: int
    pilot_a: float
    allowed: AllowedPilots | None
    phases: int | None = None
    draw_a: float | None = None
    draw_pilot_a: float = 0.0
    reserved_a: float = 0.0

    @classmethod
    def of(cls, visit: Visit, pilot_a: float, is_steered: bool = True) -> "Draw":
        car, allowed = visit.car, visit.charger.pilots if is_steered else None
        return cls(visit.charger_index, pilot_a, allowed, car.phases, car.draw_a, car.pilot_a)

    @property
    def most_a(self) -> float:
        return self.pilot_a if self.allowed else max(self.pilot_a, self.reserved_a)


def by_urgency(visit: Visit) -> tuple[bool, bool, float]:
    """A sort key. The last is the first to be paused."""
    car = visit.car
    return not car.keep_awake, car.guarantee is None, car.energy_kwh


def weights_of(table: Phasors | Floats, draws: Sequence[Draw], unknown_phases: int) -> Phasors:
    """Each draw's row of a table by phases and charger."""
    phases: Ints = np.array([draw.phases or unknown_phases for draw in draws], dtype=np.intp)
    return table[phases - 1, [draw.index for draw in draws]].astype(complex)


def cut_to_fit(draws: Sequence[Draw], pilots_a: Floats, weights: Phasors, room: float) -> Floats:
    """Bring |weights · pilots| within `room`, as far as the cars that can be cut allow.

    The highest come down first. Only if the lowest pilots are too much do the last cars pause.
    """

    def fits(amps: Floats) -> bool:
        return bool(abs(weights @ amps) <= max(room, 0) + TOLERANCE)

    if fits(pilots_a):
        return pilots_a
    allowed = {i: d.allowed for i, d in enumerate(draws) if d.allowed and weights[i]}
    highest_a, lowest_a = pilots_a.copy(), pilots_a.copy()
    for i, pilots in allowed.items():
        lowest_a[i] = min(pilots_a[i], pilots.at_least(LOWEST_CHARGE_A))
    for i in reversed(allowed):
        if fits(lowest_a):
            break
        highest_a[i] = lowest_a[i] = 0.0
    low_a, high_a = 0.0, float(highest_a.max())
    for _ in range(_HALVINGS):
        level_a = (low_a + high_a) / 2
        fitted = fits(np.clip(level_a, lowest_a, highest_a))
        low_a, high_a = (level_a, high_a) if fitted else (low_a, level_a)
    cut_a = np.clip(low_a, lowest_a, highest_a)
    lowered = [i for i in allowed if 0 < cut_a[i] < pilots_a[i]]
    cut_a[lowered] = [allowed[i].at_most(cut_a[i]) for i in lowered]
    for i in lowered:  # what rounding left over spares some chargers a change
        rounded_a, cut_a[i] = cut_a[i], min(pilots_a[i], allowed[i].at_least(high_a))
        if not fits(cut_a):
            cut_a[i] = rounded_a
    return cut_a


def imbalance_room_a(site: Site, draws: Sequence[Draw], building_a: Floats) -> Floats:
    """By pair of lines, what cars may add to the first. Only a measured draw offsets it."""
    assert site.connection is not None
    weights = weights_of(site.connection.imbalance_per_amp, draws, unknown_phases=3).real
    drawn_a = np.array([min(draw.pilot_a, draw.draw_a or 0.0) for draw in draws])
    return site.connection.imbalance_room_a(building_a) - drawn_a @ weights.clip(max=0)


def cut_to_balance(site: Site, draws: Sequence[Draw], building_a: Floats) -> Floats:
    """Pilots within the limit on imbalance. A car may be a one-phase car until it is measured.

    Such a car keeps its lowest pilot, or it would never be measured.
    """
    assert site.connection is not None
    table = site.connection.imbalance_per_amp
    adding = weights_of(table.clip(min=0), draws, unknown_phases=1)
    offsetting = weights_of(table.clip(max=0), draws, unknown_phases=3).real
    drawn_a = np.array([draw.draw_a or 0.0 for draw in draws])
    room_a = site.connection.imbalance_room_a(building_a)
    pilots_a, before_a = np.array([draw.most_a for draw in draws]), np.zeros(0)
    while not np.array_equal(pilots_a, before_a):  # a cut on one line takes room from the others
        before_a = pilots_a
        for pair, own_a in enumerate(room_a.tolist()):
            offset_a = float(np.minimum(pilots_a, drawn_a) @ offsetting[:, pair])
            pilots_a = cut_to_fit(draws, pilots_a, adding[:, pair], own_a - offset_a)
    for car, draw in enumerate(draws):
        if draw.allowed and draw.phases is None and site.chargers[draw.index].phases > 1:
            lowest_a = min(draw.pilot_a, draw.allowed.at_least(LOWEST_CHARGE_A))
            pilots_a[car] = max(pilots_a[car], lowest_a)
    return pilots_a
