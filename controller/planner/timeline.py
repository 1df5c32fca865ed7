"""Planning steps that widen with distance, since only the first one is ever applied."""

import numpy as np

from controller.arrays import Floats, Ints

HORIZON_S = 24 * 3600
# (width of a bin, how far ahead that width is used), in seconds
_WIDTHS_S = ((900, 900), (1800, 3600), (3600, HORIZON_S))


def widening_edges(now_s: float, step_s: float, until_s: float, midnight_s: float) -> Floats:
    """Edges from now to `until_s` or a day. Past the first they fall on the site's clock."""
    until_s = min(until_s, now_s + HORIZON_S)
    edges_s = [now_s, last_s := now_s + step_s]
    for width_s, ahead_s in _WIDTHS_S:
        end_s = min(until_s, now_s + ahead_s)
        while last_s < end_s:
            edges_s.append(last_s := last_s + width_s - (last_s - midnight_s) % width_s)
    return np.array(edges_s)


def share_before(edges_s: Floats, times_s: Floats) -> Floats:
    """For each time and bin, the share of the bin that lies before that time."""
    return ((times_s[:, None] - edges_s[:-1]) / (edges_s[1:] - edges_s[:-1])).clip(0, 1)


def bins_between(first_bins: Ints, end_bins: Ints) -> tuple[Ints, Ints]:
    """Every pair of a car and a bin from its first up to its end."""
    counts = end_bins - first_bins
    cars = np.repeat(np.arange(len(counts)), counts)
    return cars, first_bins[cars] + np.arange(len(cars)) - (counts.cumsum() - counts)[cars]
