"""The site's limits, for one set of cars."""

from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats, Ints, Phasors

TOLERANCE = 1e-4  # in each limit's own unit: float noise, far below what a meter resolves


@dataclass(frozen=True, slots=True)
class Wiring:
    """Car i adds `phasors[i, d]` per amp to limit `rows[i, d]`. Unused places hold zero."""

    maxima: Floats
    rows: Ints
    phasors: Phasors

    def loads(self, cars: Ints | slice, bins: Ints, amounts: Floats, bin_count: int) -> Phasors:
        """Sum `amounts`, each for one car in one time bin, into a [limit, bin] table."""
        cells = (self.rows[cars] * bin_count + bins[:, None]).ravel()
        total = np.zeros(len(self.maxima) * bin_count, dtype=complex)
        np.add.at(total, cells, (self.phasors[cars] * amounts[:, None]).ravel())
        return total.reshape(len(self.maxima), bin_count)

    def overloaded(self, pilots_a: Floats) -> Ints:
        """The limits that one pilot per car would break."""
        loads = np.zeros(len(self.maxima), dtype=complex)
        np.add.at(loads, self.rows.ravel(), (self.phasors * pilots_a[:, None]).ravel())
        return (np.abs(loads) > self.maxima + TOLERANCE).nonzero()[0]

    def per_kw(self, kw_per_amp: Floats) -> "Wiring":
        return Wiring(self.maxima, self.rows, self.phasors / kw_per_amp[:, None])

    def take(self, cars: Ints) -> "Wiring":
        return Wiring(self.maxima, self.rows.take(cars, axis=0), self.phasors.take(cars, axis=0))

    def with_copies(self, car: "Wiring", count: int) -> "Wiring":
        """Add `count` cars that are each wired like this one."""
        return Wiring(
            self.maxima,
            np.concatenate([self.rows, car.rows.repeat(count, axis=0)]),
            np.concatenate([self.phasors, car.phasors.repeat(count, axis=0)]),
        )

    def typical(self) -> "Wiring":
        """One car that stands for the mean of these, on the limits that most of them share."""
        first_bin = np.zeros(len(self.rows), dtype=np.intp)
        mean = self.loads(slice(None), first_bin, np.full(len(self.rows), 1 / len(self.rows)), 1)
        shared_by = np.bincount(self.rows[self.phasors != 0], minlength=len(self.maxima))
        rows = np.argsort(-shared_by, kind="stable")[: self.rows.shape[1]]
        return Wiring(self.maxima, rows[None], mean[rows].T)
