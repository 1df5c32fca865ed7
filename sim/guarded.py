"""The guard in a backtest: the readings that come during a step cut that step's pilots."""

from dataclasses import replace

import numpy as np

from controller.core import Controller
from controller.cuts import Draw, by_urgency
from controller.decision import Decision, Reason
from controller.guard import Guard
from sim.month import Month


class StepGuard:
    """A cut holds for the whole step. The plan itself knows only the step before."""

    def __init__(self, month: Month, controller: Controller) -> None:
        self._month, self._controller, self._guard = month, controller, Guard(month.site)

    def applied(self, decision: Decision) -> Decision:
        now_s, chargers = decision.time.timestamp(), self._month.site.chargers
        edges_s = np.array([now_s, now_s + self._month.step_minutes * 60])
        building_a = self._month.building_a(edges_s)[:, 0].tolist()
        draws = [
            Draw.of(visit, decision.pilots_a[station], decision.reasons[station] != Reason.RESERVED)
            for visit in sorted(self._controller.visits.values(), key=by_urgency)
            for station in [visit.car.station_id]
        ]
        cuts_a = {
            chargers[index].station_id: pilot_a
            for index, pilot_a in self._guard.cut(draws, building_a).items()
        }
        reasons = {**decision.reasons, **dict.fromkeys(cuts_a, Reason.MAIN_FUSE)}
        return replace(decision, pilots_a={**decision.pilots_a, **cuts_a}, reasons=reasons)
