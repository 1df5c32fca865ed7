"""Putting a reading together from values that come in separate messages, each with its own age."""

import math
from collections.abc import Collection

from ampwise.service.meters.sample import Values

_REUSE_S = 3  # a load that was passed on may complete a partial update for this long
_KEEP_S = 15  # some meters send all but the import only every 10 s
_LOADS = ("current_a", "line_power_w", "power_w")
_POWERS = ("power_w", "line_power_w", "export_w", "line_export_w")


class Inbox:
    """`needed` are the inputs whose currents make a full set."""

    def __init__(self, needed: Collection[int]) -> None:
        self._needed = {("current_a", index) for index in needed}
        self._held: dict[tuple[str, int], tuple[float, float]] = {}  # value and time
        self._new: set[tuple[str, int]] = set()
        self._unsent: set[tuple[str, int]] = set()

    def add(self, values: Values, now_s: float) -> bool:
        """Tells whether these are a whole reading, so that there is no more to wait for."""
        for key, value in values.items():
            if math.isnan(value):
                self._held.pop(key, None)
            else:
                self._held[key] = value, now_s
        self._new |= values.keys()
        self._unsent |= values.keys()
        return self._needed <= values.keys() and ("power_w", 0) in values

    def take(self, now_s: float) -> Values | None:
        """The values that are fresh, or None if they hold no news of the load."""
        values = {
            key: value
            for key, (value, came_s) in self._held.items()
            if now_s - came_s <= self._life_s(key)
        }
        new, self._new = self._new & values.keys(), set()
        new_names = {name for name, _ in new}
        if has_currents := "current_a" in new_names and self._needed <= values.keys():
            self._unsent.clear()
        has_lines = all(("line_power_w", index) in values for _, index in self._needed)
        dropped = set() if has_currents else {"current_a"}
        if has_lines and "line_power_w" in new_names and not new_names & {"power_w", "export_w"}:
            dropped |= {"power_w", "export_w"}
        elif "power_w" in new_names and not new_names & {"line_power_w", "line_export_w"}:
            dropped |= {"line_power_w", "line_export_w"}
        for imported, exported in ("power_w", "export_w"), ("line_power_w", "line_export_w"):
            for name, index in new:  # a new import ends an older export
                if name == imported and values[name, index] > 0 and (exported, index) not in new:
                    values.pop((exported, index), None)
                    self._held.pop((exported, index), None)
        has_power = not new_names.isdisjoint(_POWERS) and (has_lines or ("power_w", 0) in values)
        if not (has_currents or has_power):
            return None
        return {key: value for key, value in values.items() if key[0] not in dropped}

    def lacking(self, now_s: float) -> list[int]:
        """The needed inputs for which no current has come lately."""
        came_s = {key: self._held.get(key, (0, -math.inf))[1] for key in self._needed}
        return sorted(index for (_, index), time_s in came_s.items() if now_s - time_s > _KEEP_S)

    def _life_s(self, key: tuple[str, int]) -> float:
        if key[0] == "import_kwh":
            return math.inf
        return _REUSE_S if key[0] in _LOADS and key not in self._unsent else _KEEP_S
