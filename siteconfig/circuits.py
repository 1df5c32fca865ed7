"""From a tree of panels to chargers and phasor limits, at unity power factor.

A load is the three line currents that one amp of pilot causes, with L1's voltage at angle 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Phasors
from controller.site import Charger, Limit
from siteconfig.panels import Board, Panel

_LINES = ("L1", "L2", "L3")
_ANGLES = np.exp(-2j * np.pi / 3 * np.arange(3))
_ROOT_3 = float(np.sqrt(3))
_NEUTRAL_FROM_VOLTS = 300  # below this, line to neutral is too low for a charger
_MAX_CHARGER_VOLTS = 500


@dataclass(frozen=True)
class Supply:
    volts: float
    phases: int

    @property
    def phase_volts(self) -> float:
        return self.volts / _ROOT_3 if self.phases == 3 else self.volts

    @property
    def is_line_to_line(self) -> bool:
        return self.phases == 3 and self.volts < _NEUTRAL_FROM_VOLTS

    def tap(
        self, owner: str, phases: int, lines: Sequence[str], turn: int
    ) -> tuple[float, Phasors]:
        """The volts across each phase of a load, and its currents as [phase, line]."""
        if phases > self.phases:
            raise ValueError(f"{owner} has 3 phases, but its supply has 1. Give it 'phases: 1'.")
        if self.phases == 1:
            if lines:
                raise ValueError(
                    f"{owner}: a one-phase supply has no lines to choose. Remove them."
                )
            return self.volts, np.array([[1, 0, 0]], dtype=complex)
        wanted = 3 if phases == 3 else 2 if self.is_line_to_line else 1
        order = [_LINES.index(line) for line in lines] or [(turn + n) % 3 for n in range(wanted)]
        if len(order) != wanted or len(set(order)) != wanted:
            raise ValueError(
                f"{owner}: lines is {'-'.join(lines)}, but a {phases}-phase load at "
                f"{self.volts:g} V takes {wanted} different, as in {'-'.join(_LINES[:wanted])}."
            )
        if wanted == 2:
            ends = np.eye(3)[order[0]] - np.eye(3)[order[1]]
            return self.volts, (ends * (ends @ _ANGLES) / _ROOT_3)[None]
        return self.phase_volts, np.diag(_ANGLES)[order]


@dataclass(frozen=True)
class Feed:
    """`all_phases` marks a charger whose power is only right for a car that uses every phase."""

    charger: Charger
    currents: Phasors
    is_dc: bool
    all_phases: bool


def wire(
    board: Board, name: str, supply: Supply, real_pilots: bool
) -> tuple[list[Feed], list[Limit]]:
    """Every charger below the board, as the board sees it, and every limit on the way."""
    feeds: list[Feed] = []
    limits: list[Limit] = []
    for group in board.chargers:
        phases = supply.phases if group.dc_kw else group.phases
        for station in group.station_ids:
            volts, currents = supply.tap(f"charger '{station}'", phases, group.lines, len(feeds))
            if volts > _MAX_CHARGER_VOLTS:
                raise ValueError(
                    f"charger '{station}' would get {volts:,.0f} V. Put it on a panel with a lower "
                    "'volts'."
                )
            pilots = group.pilots(real_pilots, volts * phases / 1000)
            charger = Charger(station, pilots, volts, phases)
            is_dc = group.dc_kw is not None
            feeds.append(Feed(charger, currents, is_dc, phases == 3 and supply.is_line_to_line))
    for turn, panel in enumerate(board.panels):
        own = _supply_of(panel, supply)
        below, own_limits = wire(panel, panel.name, own, real_pilots)
        upstream = _transfer(panel, own, supply, turn)
        feeds += [replace(feed, currents=feed.currents @ upstream) for feed in below]
        limits += own_limits
    return feeds, _limits(board, name, supply, feeds) + limits


def total_kw_limit(name: str, max_kw: float, chargers: list[Charger]) -> Limit:
    per_amp = {c.station_id: (complex(c.volts / 1000),) * c.phases for c in chargers}
    return Limit(f"{name} kW", max_kw, per_amp, "kW")


def _supply_of(panel: Panel, parent: Supply) -> Supply:
    phases = panel.phases or parent.phases
    tapped_volts = parent.tap(f"panel '{panel.name}'", phases, [], 0)[0]
    volts = panel.volts or (parent.volts if phases == parent.phases else tapped_volts)
    return Supply(volts, phases)


def _transfer(panel: Panel, own: Supply, parent: Supply, turn: int) -> Phasors:
    """The matrix that takes a panel's line currents to its parent's."""
    if own.phases == 1:
        volts, currents = parent.tap(f"panel '{panel.name}'", 1, panel.lines, turn)
        return np.vstack([currents * own.volts / volts, np.zeros((2, 3))])
    if panel.lines:
        raise ValueError(
            f"panel '{panel.name}' has 3 phases. Give 'lines' on its chargers instead."
        )
    if own.volts == parent.volts:
        return np.eye(3, dtype=complex)
    # Delta-wye: each primary line carries the difference of two windings, 30 degrees apart.
    windings = np.eye(3) - np.roll(np.eye(3), 1, axis=1)
    return windings * np.exp(1j * np.pi / 6) * own.volts / parent.volts / _ROOT_3


def _limits(board: Board, name: str, supply: Supply, feeds: list[Feed]) -> list[Limit]:
    ratings_a = {name: board.max_a}
    if board.transformer_kw:
        rated_a = board.transformer_kw * 1000 / supply.phases / supply.phase_volts
        ratings_a[f"{name} transformer"] = rated_a
    limits = []
    for line in range(supply.phases):
        per_amp = {
            feed.charger.station_id: tuple(feed.currents[:, line].tolist())
            for feed in feeds
            if np.abs(feed.currents[:, line]).max() > 1e-12
        }
        limits += [
            Limit(f"{label} {_LINES[line]}", max_a, per_amp)
            for label, max_a in ratings_a.items()
            if max_a and per_amp
        ]
    if board.max_kw and feeds:
        limits.append(total_kw_limit(name, board.max_kw, [feed.charger for feed in feeds]))
    return limits
