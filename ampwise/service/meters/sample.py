"""From a meter's values to the site's net power and signed line currents, whatever the model."""

import math
from dataclasses import dataclass, replace

from ampwise.service.meters.faults import MeterError, nonsense
from evdata.errors import InputError
from siteconfig.meter_sources import MeterSource
from siteconfig.site import SiteSection

# By quantity, as `Quantities` names them, and the meter's input or the part of a sum, from 0.
Values = dict[tuple[str, int], float]
LINES = ("L1", "L2", "L3")

_MAX_A, _MAX_W = 10_000, 1e8
_LIVE_V = 40  # an input with no wire shows a few volts
_HIGHEST_LOW_VOLTAGE_V = 480
_FIT_MARGIN = 1.5  # values come from slightly different moments, and a wrong model is far off
_IDLE_A, _LOADED_A = 0.1, 5
_EXPORT_POWER_FACTOR = 0.1  # a current that is nearly all reactive leaves cars no extra room
_LOWEST_POWER_FACTOR, _USUAL_POWER_FACTOR = 0.5, 0.95


@dataclass(frozen=True, slots=True)
class Input:
    """One of the meter's inputs. `label` is the meter's name for it, and `line` the site's."""

    label: str
    line: str
    current_a: float | None
    power_w: float | None
    volts: float | None


@dataclass(frozen=True, slots=True)
class Sample:
    """`inputs` are in the order of the site's lines. `site_a` is None if a current is missing."""

    site_kw: float
    site_a: tuple[float, ...] | None
    inputs: tuple[Input, ...]
    import_kwh: float | None
    l2_is_estimated: bool = False


class Hookup:
    """How a meter is connected to a site's supply."""

    def __init__(self, source: MeterSource, site: SiteSection) -> None:
        self.source, self.site_volts, self.phases = source, site.volts, site.phases or 3
        self.lines = tuple(source.lines or LINES)
        if self.phases == 3 and len(self.lines) < 3:
            raise InputError(
                f"{source.key}.lines: the supply has three lines. Name all, as in L2-L1-L3."
            )
        self.is_three_wire = self.phases == 3 and 220 <= (site.volts or 0) <= 240
        # To the star point. A ready-made network names no voltage.
        self.line_volts = (site.volts or 400) / math.sqrt(self.phases)
        self._whole_amps = any(layout.whole_amps for layout in source.layouts)
        self._has_line_exports = any(layout.line_export_w for layout in source.layouts)
        # The inputs without whose currents there is no `site_a`.
        self.needed = (0,) if self.phases == 1 else (0, 2) if self.is_three_wire else (0, 1, 2)

    def sample(self, values: Values) -> Sample:
        """Raises MeterError for values that no meter on this supply could have measured."""
        self._check_ranges(values)
        inputs = [self._input(values, index) for index in range(len(self.lines))]
        if self.phases == 1:  # it has one leg or two
            inputs = inputs[:1] + [i for i in inputs[1:] if (i.current_a, i.power_w) != (None,) * 2]
        if any(i.power_w is None for i in inputs) or self._lacks_exports(values, inputs):
            inputs = [replace(i, power_w=None) for i in inputs]
        if has_currents := all(("current_a", index) in values for index in self.needed):
            self._check_fit(inputs, _total(values, "power_w", "export_w"))
        net_w = self._net_w(values, inputs, has_currents)
        if not any(i.power_w for i in inputs) and net_w:  # zeros in place of "no value"
            inputs = [replace(i, power_w=None) for i in inputs]
        site_a, l2_a = None, None
        if has_currents:
            if self.is_three_wire and (l2_a := self._missing_l2_a(inputs, net_w)) is not None:
                inputs[1] = replace(inputs[1], current_a=l2_a)
            inputs = [replace(i, current_a=self._signed_a(i, inputs, net_w)) for i in inputs]
        inputs.sort(key=lambda i: i.line)
        if has_currents:
            site_a = tuple(i.current_a or 0.0 for i in inputs)
            if self.phases == 1:
                site_a = (max((a for a in site_a if abs(a) > _IDLE_A), default=0.0),)
        import_kwh = _total(values, "import_kwh") or None  # 0 is SunSpec's "no value"
        return Sample(net_w / 1000, site_a, tuple(inputs), import_kwh, l2_a is not None)

    def _lacks_exports(self, values: Values, inputs: list[Input]) -> bool:
        """A line that exports shows current and 0 W, if the fields for export are not sent."""
        is_sent = any(name == "line_export_w" for name, _ in values)
        is_missed = any(not i.power_w and abs(i.current_a or 0.0) > 1 for i in inputs)
        return self._has_line_exports and is_missed and not is_sent

    def _input(self, values: Values, index: int) -> Input:
        sign = -1 if LINES[index] in self.source.reversed else 1
        current_a, power_w, volts = (
            values.get((name, index)) for name in ("current_a", "line_power_w", "voltage_v")
        )
        volts = volts if volts and volts > _LIVE_V else None
        if power_w is not None:
            power_w = sign * (power_w - values.get(("line_export_w", index), 0.0))
            if current_a is not None and self._whole_amps:
                current_a = max(abs(current_a), abs(power_w) / (volts or self.line_volts))
        if current_a and sign < 0:  # it may have no sign of its own, so only power can tell
            current_a = abs(current_a)
        return Input(LINES[index], self.lines[index], current_a, power_w, volts)

    def _net_w(self, values: Values, inputs: list[Input], has_currents: bool) -> float:
        total_w = _total(values, "power_w", "export_w")
        lines_w = None if inputs[0].power_w is None else sum(i.power_w or 0.0 for i in inputs)
        turned = {i.label in self.source.reversed for i in inputs}
        if lines_w is not None and (total_w is None or len(turned) > 1 or len(self.lines) < 3):
            return lines_w
        if total_w is None:
            if not has_currents:
                raise MeterError("gives neither power nor every current", "Check its model.")
            return sum((i.current_a or 0.0) * self._star_volts(i) for i in inputs)
        if len(turned) > 1:
            raise MeterError(
                "gives no power by line, so one clamp's sign cannot be corrected",
                f"Turn the clamp, and remove {self.source.key}.reversed.",
            )
        return -total_w if True in turned else total_w

    def _star_volts(self, one: Input) -> float:
        """With no neutral, a meter shows the voltage between lines."""
        return one.volts if one.volts and not self.is_three_wire else self.line_volts

    def _signed_a(self, one: Input, inputs: list[Input], net_w: float) -> float | None:
        if not one.current_a:
            return one.current_a
        own_va = abs(one.current_a) * self._star_volts(one)
        if one.power_w is not None:
            exports = one.power_w < -_EXPORT_POWER_FACTOR * own_va
        elif one.current_a < 0:
            exports = net_w < 0 or any((i.current_a or 0) > 0 for i in inputs)
        else:  # only if the other lines cannot account for the export
            others_va = sum(abs(i.current_a or 0) * self._star_volts(i) for i in inputs) - own_va
            exports = net_w < min(0.0, _LOWEST_POWER_FACTOR * own_va - others_va)
        return -abs(one.current_a) if exports else abs(one.current_a)

    def _missing_l2_a(self, inputs: list[Input], net_w: float) -> float | None:
        """A meter with two clamps on three wires leaves L2 out, or gives 0 for it."""
        l1_a, l2_a, l3_a = (abs(i.current_a or 0.0) for i in inputs)
        by_power_a = abs(net_w) / self.line_volts / _USUAL_POWER_FACTOR - l1_a - l3_a
        may_be_zero = inputs[1].current_a is not None and max(by_power_a, abs(l1_a - l3_a)) < 1
        return None if l2_a or may_be_zero else min(max(by_power_a, l1_a, l3_a), l1_a + l3_a)

    def _check_ranges(self, values: Values) -> None:
        max_v = _FIT_MARGIN * max(self.site_volts or 0, _HIGHEST_LOW_VOLTAGE_V)
        limits = {"current_a": (_MAX_A, "A"), "voltage_v": (max_v, "V")}
        for (name, _), value in values.items():
            limit, unit = limits.get(name, (_MAX_W, "W"))
            if name != "import_kwh" and not abs(value) <= limit:
                raise nonsense(f"{value:.4g} {unit} as {name}, which cannot be")

    def _check_fit(self, inputs: list[Input], total_w: float | None) -> None:
        def most_w(one: Input) -> float:
            volts = one.volts or max(self.line_volts, _HIGHEST_LOW_VOLTAGE_V / math.sqrt(3))
            return _FIT_MARGIN * volts * (abs(one.current_a or 0.0) + 1)

        amps = [abs(i.current_a or 0.0) for i in inputs]
        for one, current_a in zip(inputs, amps, strict=True):
            if one.current_a is not None and abs(one.power_w or 0.0) > most_w(one):
                raise nonsense(f"{one.power_w:.0f} W on {one.label} with only {current_a:.1f} A")
        shown = f"{', '.join(f'{a:.1f}' for a in amps)} A"
        if len(self.lines) == 3 and abs(total_w or 0.0) > sum(map(most_w, inputs)):
            raise nonsense(f"{total_w:.0f} W in all with only {shown}")
        if max(amps) > _LOADED_A and not total_w and all(i.power_w == 0 for i in inputs):
            raise nonsense(f"{shown} with no power at all")


def _total(values: Values, name: str, less: str = "") -> float | None:
    parts = [value for (quantity, _), value in values.items() if quantity == name]
    taken_off = sum(value for (quantity, _), value in values.items() if quantity == less)
    return sum(parts) - taken_off if parts else None
