"""The cars' side of the problem: who may take how much, when, and how surely."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Floats
from controller.risk import beliefs, guarantees
from controller.risk.goodwill import COMING_GOODWILL, goodwill_per_kwh
from controller.series import StepSeries
from controller.visit import Visit
from controller.wiring import Wiring
from predictors.load.arrivals import Expected

_NEED_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
PLANNED_NEED = 3  # of those levels: a car that needs less just stops, so plan for rather more
# Large charges end in long tapers, so a later kWh counts only if the car stays this much longer.
LEAD_MINUTES_PER_KWH = 3
TAPERED_SHARE = 0.4  # of its present rate: what a tapering car is counted on for later
ARRIVAL_RATE_SHARE = 0.5  # of their chargers' rating: future cars do not all draw at once
MIN_NEED_KWH = 1.0  # a car that outdraws its prediction, and is not tapering, wants at least this
MIN_PRESENCE = 0.03


@dataclass(frozen=True, slots=True)
class PlannedCars:
    """Rows are the cars that are drawing, then any groups of expected arrivals."""

    wiring: Wiring
    max_kw: Floats
    need_kwh: Floats
    presence: Floats
    goodwill_per_kwh: Floats

    @classmethod
    def connected(
        cls, visits: Sequence[Visit], wiring: Wiring, now_kw: Floats, edges_s: Floats
    ) -> "PlannedCars":
        """`now_kw` is what each car would draw in the first bin under an ample pilot."""
        ahead_minutes = ((edges_s[1:] + edges_s[:-1]) / 2 - edges_s[0]) / 60
        sizes_kwh = np.array([visit.forecast.energy_kwh.point for visit in visits])
        lead_minutes = LEAD_MINUTES_PER_KWH * sizes_kwh[:, None]
        ahead_minutes = ahead_minutes + np.minimum(ahead_minutes, lead_minutes)
        ahead_minutes[:, 0] = 0
        presence = beliefs.presence(visits, edges_s[0], ahead_minutes)

        tapering = np.array([visit.draw_estimate.taper_left_kwh is not None for visit in visits])
        left_kwh = beliefs.energy_left_kwh(visits, _NEED_LEVELS)
        need_kwh = np.maximum(left_kwh[:, PLANNED_NEED], MIN_NEED_KWH * ~tapering)
        need_kwh = np.maximum(need_kwh, now_kw * (edges_s[1] - edges_s[0]) / 3600)
        later_kw = np.where(tapering, TAPERED_SHARE * now_kw, now_kw)
        max_kw = np.repeat(later_kw[:, None], len(edges_s) - 1, axis=1)
        max_kw[:, 0] = now_kw

        for row, visit in enumerate(visits):
            if visit.car.later_max_pilots_a:
                caps_kw = _caps_a(visit, edges_s) * visit.kw_per_amp
                max_kw[row, 1:] = np.minimum(max_kw[row, 1:], caps_kw[1:])
            if visit.car.guarantee is not None and (owed_kwh := guarantees.owed_kwh(visit)):
                need_kwh[row] = max(need_kwh[row], owed_kwh)
                presence[row, edges_s[:-1] < visit.car.guarantee.by.timestamp()] = 1
        taken_kwh = np.array([visit.car.energy_kwh for visit in visits])
        goodwill = goodwill_per_kwh(taken_kwh, left_kwh, presence, edges_s, now_kw)
        return cls(wiring, max_kw * (presence >= MIN_PRESENCE), need_kwh, presence, goodwill)

    def with_arrivals(self, coming: Expected, typical: Wiring) -> "PlannedCars":
        max_kw = coming.max_kw * ARRIVAL_RATE_SHARE * (coming.presence >= MIN_PRESENCE)
        return replace(
            self,
            wiring=self.wiring.with_copies(typical, len(max_kw)),
            max_kw=np.concatenate([self.max_kw, max_kw]),
            need_kwh=np.concatenate([self.need_kwh, coming.need_kwh]),
            presence=np.concatenate([self.presence, coming.presence]),
            goodwill_per_kwh=np.concatenate(
                [self.goodwill_per_kwh, np.full(max_kw.shape, COMING_GOODWILL)]
            ),
        )


def _caps_a(visit: Visit, edges_s: Floats) -> Floats:
    """The mean of the car's cap in each bin."""
    steps = [(edges_s[0], visit.max_pilot_a)] + [
        (max(edges_s[0], start.timestamp()), visit.charger.pilots.at_most(cap_a))
        for start, cap_a in visit.car.later_max_pilots_a or ()
    ]
    starts_s, caps_a = np.array(steps).T
    return StepSeries(starts_s, caps_a).means(edges_s)
