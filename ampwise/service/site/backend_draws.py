"""What the cars of a snapshot drew since the last one, where a backend leaves something out."""

from collections.abc import Mapping

from controller.cuts import Draw
from controller.site import Site
from controller.snapshot import Snapshot
from controller.visit import Visit

_TELLING_A, _TELLING_S, _AGREEMENT = 4, 5, 0.3  # for energy to show how many phases a draw is on


class BackendDraws:
    """`phases`, by session, are those that a car's energy has shown."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.phases: dict[str, int] = {}

    def read(
        self, snapshot: Snapshot, visits: Mapping[str, Visit], elapsed_s: float, is_short: bool
    ) -> tuple[list[Draw], float]:
        """The draws, and their sum in kW. `is_short` says that some line carries less than they."""
        draws, charging_kw, now_s = [], 0.0, snapshot.time.timestamp()

        def mean_kw(session_id: str, energy_kwh: float) -> float:
            if elapsed_s <= 0 or (visit := visits.get(session_id)) is None:
                return 0.0
            return visit.gain_kwh(energy_kwh, now_s) * 3600 / elapsed_s

        present = {car.session_id for car in snapshot.cars}
        self.phases = {name: count for name, count in self.phases.items() if name in present}
        for car in snapshot.cars:
            name, index = car.session_id, self._site.index_of[car.station_id]
            charger, kw = self._site.chargers[index], mean_kw(name, car.energy_kwh)
            is_telling = (car.draw_a or 0) >= _TELLING_A and elapsed_s >= _TELLING_S
            if car.draw_a and is_telling and (is_short or name in self.phases):
                count = kw / (car.draw_a * charger.kw_per_amp(1))
                if 1 <= round(count) <= charger.phases and abs(count - round(count)) <= _AGREEMENT:
                    self.phases[name] = round(count)
            phases = car.phases or self.phases.get(name)
            draw_a = kw / charger.kw_per_amp(phases) if car.draw_a is None else car.draw_a
            pilot_a = car.pilot_a or draw_a
            draws.append(Draw(index, pilot_a, None, phases, draw_a, pilot_a))
            charging_kw += draw_a * charger.kw_per_amp(phases)
        ends_kwh = {e.session_id: e.energy_kwh for e in snapshot.departures}
        charging_kw += sum(mean_kw(name, ends_kwh[name]) for name in ends_kwh.keys() - present)
        return draws, charging_kw
