"""The site's load in five-minute bins, which every demand window is a whole number of."""

from dataclasses import dataclass

import numpy as np

from ampwise.service.store.database import Store
from ampwise.service.store.engine import COLUMNS
from controller.arrays import Bools, Floats
from evdata.unix_time import DAY_S

BIN_S = 300
_LONGEST_GAP_S = 31 * DAY_S
_ADD = """
INSERT INTO load VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (start) DO UPDATE SET
    seconds = load.seconds + excluded.seconds,
    charging_kwh = load.charging_kwh + excluded.charging_kwh,
    other_kwh = load.other_kwh + excluded.other_kwh,
    solar_kwh = load.solar_kwh + excluded.solar_kwh,
    metered = load.metered * excluded.metered
"""


@dataclass(frozen=True, slots=True)
class Load:
    """Means between `edges_s`, zero where nothing is recorded. `other_kw` is net of solar."""

    edges_s: Floats
    seconds: Floats
    charging_kw: Floats
    other_kw: Floats
    solar_kw: Floats
    metered: Bools


def add_load(
    store: Store,
    span_s: tuple[float, float],
    charging_kw: float,
    other_kw: float,
    solar_kw: float,
    metered: bool,
) -> None:
    from_s, to_s = max(span_s[0], span_s[1] - _LONGEST_GAP_S), span_s[1]
    while from_s < to_s:
        start_s = int(from_s // BIN_S * BIN_S)
        seconds = min(to_s, start_s + BIN_S) - from_s
        kwh = [mean_kw * seconds / 3600 for mean_kw in (charging_kw, other_kw, solar_kw)]
        store.queue(_ADD, (start_s, seconds, *kwh, metered))
        from_s = start_s + BIN_S


def read_load(store: Store, from_s: float, to_s: float) -> Load:
    """At least one bin."""
    from_s = from_s // BIN_S * BIN_S
    edges_s = np.arange(from_s, max(to_s, from_s + 1) + BIN_S, BIN_S, dtype=float)
    query = f"SELECT {COLUMNS['load']} FROM load WHERE start >= ? AND start < ?"
    rows = np.array(store.read_long(query, (from_s, edges_s[-1]))).reshape(-1, 6)
    table = np.zeros((len(edges_s) - 1, 5))
    table[((rows[:, 0] - from_s) // BIN_S).astype(int)] = rows[:, 1:]
    # A bin that is lived twice, after a clock was set back, must not show twice the peak.
    charging_kw, other_kw, solar_kw = table[:, 1:4].T * 3600 / np.maximum(table[:, 0], BIN_S)
    return Load(edges_s, table[:, 0], charging_kw, other_kw, solar_kw, table[:, 4] > 0)
