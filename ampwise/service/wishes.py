"""What drivers and operators have asked for a session, laid over what the backend reports."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import pandas as pd

from controller.site import Charger
from controller.snapshot import Car, Guarantee
from evdata.log import Log
from siteconfig.guarantees import GuaranteeSection, with_guarantees

_CHARGE_NOW_HOURS = 0.5  # of full power: always owed, and always overdue


@dataclass(frozen=True, slots=True)
class Wish:
    """`anonymous` is set when a driver is erased while their car is still connected."""

    stated_departure: datetime | None = None
    stated_energy_kwh: float | None = None
    guarantee: Guarantee | None = None
    charge_now: bool = False
    anonymous: bool = False

    def applied(self, car: Car, charger: Charger, now: datetime) -> Car:
        changes: dict[str, Any] = {
            name: value
            for name in ("stated_departure", "stated_energy_kwh", "guarantee")
            if (value := getattr(self, name)) is not None
        }
        if self.charge_now:
            more_kwh = charger.pilots.max_a * charger.kw_per_amp() * _CHARGE_NOW_HOURS
            changes["guarantee"] = Guarantee(car.energy_kwh + more_kwh, now)
        if self.anonymous:
            changes["driver_id"] = None
        return replace(car, **changes)


def standing_guarantees(
    cars: Collection[Car], sections: Sequence[GuaranteeSection], timezone: str
) -> list[tuple[str, Guarantee]]:
    """By session, the site file's guarantees for these new cars."""
    cars = [car for car in cars if car.guarantee is None]
    if not (cars and sections):
        return []
    table = pd.DataFrame(
        {
            "driver_id": [car.driver_id for car in cars],
            "station_id": [car.station_id for car in cars],
            "arrival": pd.to_datetime([car.plugged_in_at for car in cars], utc=True),
        }
    )
    rows = with_guarantees(table, sections, timezone, Log("site")).itertuples()
    return [
        (car.session_id, Guarantee(float(row.guaranteed_kwh), row.guaranteed_by.to_pydatetime()))
        for car, row in zip(cars, rows, strict=True)
        if pd.notna(row.guaranteed_kwh)
    ]
