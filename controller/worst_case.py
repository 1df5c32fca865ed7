"""The wiring's load in the worst case: any cars drawing all, part or none of what they may.

Phasors can cancel, so every car at its limit is not always the worst. The loads that can occur
fill a polygon, and its corners are found by pushing in each direction in turn.
"""

from collections.abc import Sequence
from copy import copy

import numpy as np

from controller.arrays import Floats, Ints
from controller.wiring import TOLERANCE, Wiring

_DIRECTIONS = 24  # a site's phasors lie at multiples of 30 degrees, so these reach every corner
_NOISE = 1e-9


class Corners:
    """A row for each corner of each limit, laid out like a `Wiring`. `limits` gives a row's limit.

    `per_amp[p]` is for cars on up to p + 1 phases, and `wirings[p]` the whole site on just so many.
    """

    def __init__(self, wirings: Sequence[Wiring]) -> None:
        rows, maxima = wirings[0].rows, wirings[0].maxima
        turns = np.exp(-2j * np.pi * (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS)
        best, layers = np.zeros((*rows.shape, _DIRECTIONS), dtype=complex), []
        for wiring in wirings:
            phasors = wiring.phasors[:, :, None]
            layers.append(
                best := np.where((phasors * turns).real > (best * turns).real, phasors, best)
            )
        # Neighbouring directions mostly reach the same corner. It is kept once.
        corners = np.zeros((len(maxima), _DIRECTIONS), dtype=complex)
        np.add.at(corners, rows, sum(layers))
        is_kept = (abs(corners - np.roll(corners, 1, axis=1)) > _NOISE) & (abs(corners) > _NOISE)
        row_of = (is_kept.cumsum().reshape(is_kept.shape) - 1).clip(0)[rows].reshape(len(rows), -1)
        per_amp = (np.array(layers) * is_kept[rows]).reshape(len(layers), len(rows), -1)
        is_used = per_amp.any(axis=0)
        slots = np.argsort(~is_used, axis=1, kind="stable")[:, : is_used.sum(axis=1).max()]
        self.limits = is_kept.nonzero()[0]
        self.maxima = maxima[self.limits]
        self.rows = np.take_along_axis(row_of, slots, axis=1)
        self.per_amp = np.take_along_axis(per_amp, slots[None], axis=2)

    def within(self, maxima: Floats) -> "Corners":
        """The same, with these maxima for the site's limits."""
        other = copy(self)
        other.maxima = maxima[self.limits]
        return other


class ReservedCurrents:
    """By charger: floors are open to any car, and what lies above them to a car on `phases`."""

    def __init__(
        self,
        corners: Corners,
        floors_a: Sequence[float],
        ceilings_a: Sequence[float],
        phases: Sequence[int],
    ) -> None:
        self._corners = corners
        self.floors_a: Floats = np.array(floors_a, dtype=float)
        self.ceilings_a: Floats = np.maximum(ceilings_a, self.floors_a)
        self._any_car = corners.per_amp[-1]
        self._own_car = corners.per_amp[np.array(phases) - 1, np.arange(len(phases))]
        parts = self._any_car * self.floors_a[:, None]
        parts += self._own_car * (self.ceilings_a - self.floors_a)[:, None]
        self._loads = np.zeros(len(corners.maxima), dtype=complex)
        np.add.at(self._loads, corners.rows, parts)
        broken = corners.limits[np.abs(self._loads) > corners.maxima + TOLERANCE]
        self.overloaded: list[int] = np.unique(broken).tolist()  # numbers of the site's limits
        self._is_overloaded = np.isin(corners.limits, broken)  # by row

    def take(self, index: int, ceiling_a: float, floor_a: float = 0.0) -> bool:
        """Raise one charger's reserve if every limit that feeds it still holds."""
        floor_a = max(floor_a, self.floors_a[index])
        ceiling_a = max(ceiling_a, floor_a, self.ceilings_a[index])
        more_floor_a, more_a = floor_a - self.floors_a[index], ceiling_a - self.ceilings_a[index]
        if not (more_a or more_floor_a):
            return True
        any_car, own_car = self._any_car[index], self._own_car[index]
        feeds = any_car != 0
        rows = self._corners.rows[index][feeds]
        added = any_car * more_floor_a + own_car * (more_a - more_floor_a)
        loads = self._loads[rows] + added[feeds]
        is_over = np.abs(loads) > self._corners.maxima[rows] + TOLERANCE
        if (is_over | self._is_overloaded[rows]).any():
            return False
        self._loads[rows] = loads
        self.floors_a[index], self.ceilings_a[index] = floor_a, ceiling_a
        return True

    def added_to(self, wiring: Wiring, chargers: Ints, included_a: Floats) -> Wiring:
        """The rule of `take`, as further limits on these chargers' pilots above `included_a`."""
        rows, holds = self._corners.rows[chargers], ~self._is_overloaded
        maxima = np.maximum(self._corners.maxima, np.abs(self._loads)) * holds
        # Under an overloaded limit no car may rise, on whichever phases it draws.
        phasors = np.where(holds[rows], self._own_car[chargers], self._any_car[chargers])
        more = Wiring(maxima, rows, phasors)
        return wiring.with_reserves(more, self._loads * holds, included_a)
