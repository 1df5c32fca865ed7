"""Plan one step within what the building leaves of the main fuse and of the lines' balance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.cuts import Draw, by_urgency, cut_to_balance, imbalance_room_a
from controller.decision import Decision, Reason
from controller.site import Site
from controller.strategies.base import Situation
from controller.wiring import TOLERANCE
from evdata.errors import InputError

# Neither the fuse nor the balance explains these away.
_OWN_REASONS = (
    *(Reason.UNCONTROLLED, Reason.RESERVED, Reason.FALLBACK),
    *(Reason.NOT_DRAWING, Reason.CAR_LIMIT, Reason.TAPERING),
)


def check_lines(site: Site, building_a: Sequence[float] | None) -> None:
    lines = site.connection.line_count if site.connection else 0
    if lines and building_a is not None and len(building_a) != lines:
        raise InputError(f"building_a has {len(building_a)} currents. Give {lines}, by line.")


class ConnectionLimits:
    """Decide on `situation`, and then pass the decision through `applied`.

    With no reading, the building is at its stated maximum, or else takes the whole fuse.
    """

    def __init__(self, site: Site, situation: Situation) -> None:
        connection, snapshot = site.connection, situation.snapshot
        assert connection is not None
        lines, read_a = connection.line_count, snapshot.building_a
        self._building_a = np.zeros(lines) if read_a is None else np.array(read_a, dtype=float)
        if snapshot.held_load and snapshot.held_load.lines_a:
            read_a = snapshot.held_load.lines_a
        elif read_a is None:
            read_a = connection.building_max_a or [np.inf] * lines
        self._site = site
        draws = [Draw.of(visit, visit.car.pilot_a) for visit in situation.visits]
        room_a = imbalance_room_a(site, draws, self._building_a)
        wiring = replace(situation.wiring, maxima=site.beside(read_a, room_a).maxima)
        self.situation = replace(situation, wiring=wiring)

    def applied(self, decision: Decision) -> Decision:
        """The plan counted on other lines' cars to go on drawing, though it may have cut them."""
        pilots_a, reasons = dict(decision.pilots_a), dict(decision.reasons)
        for station, reason in self._held_back(decision).items():
            reasons[station] = reasons[station] if reasons[station] in _OWN_REASONS else reason
        if len(self._site.imbalance_rows) and Reason.UNCONTROLLED not in reasons.values():
            visits = {v.car.station_id: v for v in sorted(self.situation.visits, key=by_urgency)}
            draws = [
                Draw.of(v, pilots_a[s], reasons[s] != Reason.RESERVED) for s, v in visits.items()
            ]
            balanced_a = cut_to_balance(self._site, draws, self._building_a).tolist()
            for station, pilot_a in zip(visits, balanced_a, strict=True):
                if pilot_a < pilots_a[station]:
                    pilots_a[station], reasons[station] = pilot_a, Reason.IMBALANCE
        return replace(decision, pilots_a=pilots_a, reasons=reasons)

    def _held_back(self, decision: Decision) -> dict[str, Reason]:
        """The cars whose next higher pilot would not fit."""
        visits, wiring = self.situation.visits, self.situation.wiring
        pilots_a = [decision.pilots_a[visit.car.station_id] for visit in visits]
        next_a = [v.charger.pilots.at_least(a + 1) for v, a in zip(visits, pilots_a, strict=True)]
        added = wiring.phasors * np.subtract(next_a, pilots_a)[:, None]
        loads = wiring.loads_at(np.array(pilots_a))[wiring.rows] + added
        breaks = (np.abs(loads) > wiring.maxima[wiring.rows] + TOLERANCE) & (added != 0)
        kinds = (
            (self._site.imbalance_rows, Reason.IMBALANCE),
            (self._site.fuse_rows, Reason.MAIN_FUSE),
        )
        return {
            visits[car].car.station_id: reason
            for rows, reason in kinds
            for car in np.flatnonzero((breaks & np.isin(wiring.rows, rows)).any(axis=1)).tolist()
        }
