"""The wiring's load in the worst case: any cars drawing all, part or none of what they may.

Phasors can cancel, so every car at its limit is not always the worst. The loads that can occur
fill a polygon, and its corners are found by pushing in each direction in turn.
"""

from collections.abc import Sequence

import numpy as np

from controller.arrays import Floats, Ints
from controller.site import MAX_PHASES, Site
from controller.wiring import TOLERANCE

_DIRECTIONS = 24  # a site's phasors lie at multiples of 30 degrees, so these reach every corner
_ANY = MAX_PHASES - 1


class Corners:
    """`per_amp[p, charger, slot, direction]`, for a car on up to p + 1 phases."""

    def __init__(self, site: Site) -> None:
        everyone = np.arange(len(site.chargers))
        wirings = [site.wiring(everyone, np.full(len(everyone), p + 1)) for p in range(MAX_PHASES)]
        turns = np.exp(-2j * np.pi * (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS)
        self.rows, self.maxima = wirings[0].rows, wirings[0].maxima
        best = np.zeros((*self.rows.shape, _DIRECTIONS), dtype=complex)
        layers = []
        for wiring in wirings:
            phasors = wiring.phasors[:, :, None]
            best = np.where((phasors * turns).real > (best * turns).real, phasors, best)
            layers.append(best)
        self.per_amp = np.array(layers)


class ReservedCurrents:
    """Floors are open to any car; what lies above them only to a car on `phases`."""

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
        self._layers: Ints = np.array(phases, dtype=np.intp) - 1
        own = corners.per_amp[self._layers, np.arange(len(phases))]
        parts = corners.per_amp[_ANY] * self.floors_a[:, None, None]
        parts += own * (self.ceilings_a - self.floors_a)[:, None, None]
        self._loads = np.zeros((len(corners.maxima), _DIRECTIONS), dtype=complex)
        np.add.at(self._loads, corners.rows, parts)

    def overloaded(self) -> list[int]:
        worst = np.abs(self._loads).max(axis=1)
        return np.flatnonzero(worst > self._corners.maxima + TOLERANCE).tolist()

    def take(self, index: int, ceiling_a: float, floor_a: float = 0.0) -> bool:
        """Raise one connector's share if every limit that feeds it still holds."""
        floor_a = max(floor_a, self.floors_a[index])
        ceiling_a = max(ceiling_a, floor_a, self.ceilings_a[index])
        more_floor_a, more_a = floor_a - self.floors_a[index], ceiling_a - self.ceilings_a[index]
        if not (more_a or more_floor_a):
            return True
        any_car, own = self._corners.per_amp[[_ANY, self._layers[index]], index]
        feeds = any_car.any(axis=1)
        rows = self._corners.rows[index][feeds]
        loads = self._loads[rows] + (any_car * more_floor_a + own * (more_a - more_floor_a))[feeds]
        if (np.abs(loads) > self._corners.maxima[rows, None] + TOLERANCE).any():
            return False
        self._loads[rows] = loads
        self.floors_a[index], self.ceilings_a[index] = floor_a, ceiling_a
        return True
