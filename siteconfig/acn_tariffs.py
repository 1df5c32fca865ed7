"""The tariffs that acnportal ships, read from its files."""

import json
from collections import defaultdict
from importlib.metadata import distribution
from pathlib import Path

from controller.tariff import EVERY_DAY, WEEKDAYS, WEEKENDS, DemandCharge, EnergyRate, When
from evdata.errors import InputError, suggest

_DAYS = {"WEEKDAYS": WEEKDAYS, "WEEKENDS": WEEKENDS, "ALL": EVERY_DAY}


def load_rates(name: str, window_minutes: int) -> tuple[list[EnergyRate], list[DemandCharge]]:
    folder = distribution("acnportal").locate_file("acnportal/signals/tariffs/tariff_schedules")
    files = {file.stem: file for file in sorted(Path(str(folder)).glob("*.json"))}
    if name not in files:
        raise InputError(f"acnportal has no tariff '{name}'. {suggest(name, files)}")

    energy, seasons_at_price = [], defaultdict(list)
    for schedule in json.loads(files[name].read_text())["schedule"]:
        season = _date(schedule["effective_start"]), _date(schedule["effective_end"])
        # PG&E A-10 marks both of its winter schedules as for all days. Their ids tell them apart.
        named = f"{schedule['id'].rpartition('-')[2].upper()}S"
        days, starts = _DAYS.get(named, _DAYS[schedule["dow_mask"]]), schedule["times"]
        for start, end, price in zip(starts, [*starts[1:], 24], schedule["tariffs"], strict=True):
            energy.append(EnergyRate(price, When(*season, days, ((start, end),))))
        seasons_at_price[schedule["demand_charge"]].append(When(*season, days))
    demand = [
        DemandCharge(price, window_minutes, tuple(when)) for price, when in seasons_at_price.items()
    ]
    return energy, demand


def _date(text: str) -> tuple[int, int]:
    month, day = text.split("-")
    return int(month), int(day)
