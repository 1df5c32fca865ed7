"""Which of a meter's readings to believe."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ampwise.service.site.readings import Meter, Reading
from controller.arrays import Floats
from controller.cuts import Draw
from controller.site import LOWEST_CHARGE_A, Site
from siteconfig.site_file import SiteFile

_IMPOSSIBLE_FUSES = 5  # a fuse lasts only seconds at this many times its rating
_POWER_SLACK = 1.5
_USUAL_FUSES = 1.5
_USUAL_FACTOR = 3  # of the largest reading so far
_USUAL_KW = 250  # for a site that states nothing of its size
_MOST_TO_CONFIRM = 10
_REVERSED_READINGS, _REVERSED_S = 3, 3600


class Plausibility:
    """`refusal` says why the latest reading was of no use at all."""

    def __init__(self, config: SiteFile, site: Site, state: Meter) -> None:
        self._state, self._fuse_a, self._fuse_kw = state, config.fuse_a or math.inf, site.fuse_kw
        caps_kw = [cap.max_kw for cap in config.caps if cap.max_kw and cap.applies_to == "site"]
        stated_kw = config.meter and config.meter.building_max_kw
        self._stated_kw = stated_kw or min(caps_kw, default=0.0)
        self.count_chargers(site)
        self._volts = config.site.supply.phase_volts
        self._reversed, self._reversed_s = 0, -math.inf
        self.reversed_lines: list[int] = []
        self._shown: object = None
        self._is_stuck = False
        self._offered_a: dict[int, float] = {}  # by charger, when the meter last moved
        self.refusal: str | None = None

    def count_chargers(self, site: Site) -> None:
        self._installed_kw = sum(c.pilots.max_a * c.kw_per_amp() for c in site.chargers)

    def consistent(self, reading: Reading) -> Reading:
        """With a power that its currents can carry."""
        if reading.site_a is None or reading.site_kw is None or not self._volts:
            return reading
        most_kw = sum(abs(amps) + 1 for amps in reading.site_a) * self._volts / 1000
        is_sound = abs(reading.site_kw) <= _POWER_SLACK * most_kw
        site_kw = reading.site_kw if is_sound else sum(reading.site_a) * self._volts / 1000
        return replace(reading, site_kw=site_kw)

    def is_stuck(self, reading: Reading, draws: Sequence[Draw]) -> bool:
        """Whether cars report a load that it cannot have missed: at 0 A, or unchanged since."""
        if reading.site_a is None or self._fuse_a == math.inf:
            return False
        if (shown := (reading.site_a, reading.site_kw)) != self._shown:
            self._shown = shown
            self._offered_a = {d.index: max(d.most_a, d.draw_a or 0.0) for d in draws}
            self._is_stuck = False
        offered_a = sum(self._offered_a.values()) if any(reading.site_a) else 0.0
        drawn_a = sum(d.draw_a or 0.0 for d in draws if d.draw_pilot_a == d.pilot_a)
        self._is_stuck |= drawn_a - offered_a >= LOWEST_CHARGE_A
        if self._is_stuck:
            self.refusal = "The site meter does not show what the cars draw. Check its clamps."
        return self._is_stuck

    def is_possible(self, reading: Reading) -> bool:
        most_a = max(map(abs, reading.site_a or [0]))
        fuses, self.refusal = max(most_a / self._fuse_a, reading.size_kw / self._fuse_kw), None
        if fuses > _IMPOSSIBLE_FUSES:
            self.refusal = f"The site meter reads {fuses:,.0f} times the fuse. Check its units."
        elif 0 <= reading.time_s - self._reversed_s < _REVERSED_S:
            self.refusal = (
                f"L{self.reversed_lines[0] + 1} exported more than the main fuse carries while "
                "cars drew on it, so its clamp must be reversed. Correct that, and restart."
            )
        return self.refusal is None

    def believes(self, reading: Reading) -> bool:
        """Twice the usual size must come twice in a row, three times that thrice, and so on."""
        state = self._state
        needed = min(math.ceil(reading.size_kw / self._usual_kw()), _MOST_TO_CONFIRM)
        if state.doubts + 1 < needed:
            state.doubts += 1
            return False
        if reading.building_kw is not None or reading.site_kw is not None or needed > 1:
            state.doubts = 0
        state.largest_kw = max(state.largest_kw, reading.size_kw)
        return True

    def check_clamps(self, time_s: float, site_a: Floats, building_a: Floats) -> None:
        """Cars lower a true export, so one that passes the fuse beside them is an import."""
        is_reversed = (site_a < -self._fuse_a) & (site_a - building_a >= LOWEST_CHARGE_A)
        self._reversed = self._reversed + 1 if is_reversed.any() else 0
        if self._reversed >= _REVERSED_READINGS:
            self._reversed_s, self.reversed_lines = time_s, is_reversed.nonzero()[0].tolist()

    def _usual_kw(self) -> float:
        known_kw = max(self._state.largest_kw, self._state.highest_kw, self._stated_kw)
        if self._fuse_kw < math.inf:
            return max(_USUAL_FUSES * self._fuse_kw, known_kw)
        return max(_USUAL_FACTOR * known_kw + self._installed_kw, _USUAL_KW * (not self._stated_kw))
