"""What a meter's readings show of mistakes in its wiring.

A clamp that is fitted backwards turns a line's power factor from 1 to −1. One on another line than
its voltage is 120° off, which gives about −0.5, or 0.5 if it is backwards too. A line that is
swapped whole, clamp and voltage together, looks healthy until a known load is switched on.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from statistics import median

from ampwise.service.meters.sample import LINES, Hookup, Input, Sample

_LOADED_A = 2  # standby loads have any power factor
_WELL_LOADED_A = 5
_HEALTHY, _BACKWARDS, _NO_POWER = 0.65, -0.8, 0.01  # power factors
_VOLTS_TOLERANCE = 0.15
_TEST_LOAD_A = 4
_MOVE_CLAMPS = (
    "Lines may be swapped, with a clamp on another line than its voltage. No key can correct "
    "that: put each clamp on the line that feeds its voltage input."
)


def warnings(
    samples: Sequence[Sample], hookup: Hookup, fuse_a: float | None
) -> Iterator[tuple[str, str]]:
    """Each with its kind, judged by the medians of a few samples."""
    inputs = _medians(samples)
    has_volts = [i for i in inputs if i.volts]
    if not hookup.is_three_wire:  # there a line's own power means little
        yield from _clamps(inputs, hookup)
        if has_volts and (dead := [i for i in inputs if _amps(i) > _LOADED_A and not i.volts]):
            yield "no-voltage", f"{_names(dead)}: current, but no voltage. Check that wire's fuse."
    if has_volts and hookup.site_volts and _is_another_supply(has_volts, hookup):
        yield (
            "voltage",
            f"The meter shows {has_volts[0].volts:.0f} V, which does not fit site.volts: "
            f"{hookup.site_volts:g}. Check that key, site.phases, and the meter's neutral.",
        )
    if samples[-1].l2_is_estimated:
        yield "no-l2", "The meter gives no current for L2, so it is estimated. Leave a margin."
    elif sum(_amps(i) > _WELL_LOADED_A for i in inputs) == 2 and hookup.phases == 3:
        for one in (i for i in inputs if i.current_a == 0):
            yield "no-current", f"{one.label}: no current at all. Check that its clamp is closed."
    if fuse_a and (over := [i for i in inputs if _amps(i) > fuse_a]):
        yield (
            "over-fuse",
            f"{_names(over)}: more than the fuse's {fuse_a:g} A. If that cannot be, check "
            "meter.fuse_a and the meter's clamp ratio.",
        )


def judge_test_load(
    before: Sample, now: Sample, expected: Collection[str], hookup: Hookup
) -> list[tuple[str, str]] | None:
    """The warnings about a load on the `expected` lines, or None until one has come on."""
    old_a = {i.label: i.current_a or 0.0 for i in before.inputs}
    old_w = {i.label: i.power_w or 0.0 for i in before.inputs}
    rise_a = {i.label: (i.current_a or 0.0) - old_a.get(i.label, 0.0) for i in now.inputs}
    if (most_a := max(map(abs, rise_a.values()))) < _TEST_LOAD_A:
        return None
    moved = [i for i in now.inputs if abs(rise_a[i.label]) > most_a / 2]
    if crossed := [
        i
        for i in moved
        if i.power_w is not None
        and not hookup.is_three_wire
        and abs((i.power_w - old_w.get(i.label, 0.0)) / rise_a[i.label])
        < _HEALTHY * (i.volts or hookup.line_volts)
    ]:
        return [("swapped", f"{_names(crossed)}: the load gave too little power. {_MOVE_CLAMPS}")]
    found = []
    if fell := [i for i in moved if rise_a[i.label] < 0]:
        advice = _turn(fell, hookup)
        found.append(("reversed", f"{_names(fell)}: the load counted as export. {advice}"))
    seen = {i.line for i in moved}
    if hookup.phases == 3 and len(seen) != len(expected):
        shown = " and ".join(sorted(seen))
        advice = "Repeat it with a one-phase load, while little else changes."
        found.append(("unclear", f"The load showed on {shown}, which tells no order. {advice}"))
    elif hookup.phases == 3 and seen != set(expected):
        (one,), (other,) = seen - set(expected), set(expected) - seen
        lines = "-".join({one: other, other: one}.get(line, line) for line in hookup.lines)
        advice = f"Set {hookup.source.key}.lines: {lines}, and then test another line."
        found.append(("swapped", f"Lines are swapped: a load on {other} shows on {one}. {advice}"))
    return found


def _clamps(inputs: list[Input], hookup: Hookup) -> Iterator[tuple[str, str]]:
    factors = {
        i: i.power_w / _amps(i) / (i.volts or hookup.line_volts)
        for i in inputs
        if i.power_w is not None and _amps(i) >= _LOADED_A
        if i.volts or not any(other.volts for other in inputs)
    }
    odd = [i for i, factor in factors.items() if factor < _HEALTHY]
    between = [i for i in odd if factors[i] > _BACKWARDS]
    shown = ", ".join(f"{factors[i]:.2f}" for i in odd)
    if factors and all(abs(factor) < _NO_POWER for factor in factors.values()):
        yield "no-power", "There is current, but next to no power. Check the unit of power."
    elif hookup.phases == 3 and between:
        if len(odd) > 1 or factors[odd[0]] < 0 or _amps(odd[0]) > _WELL_LOADED_A:
            doubt = "Idle motors or solar can do the same, so check with a kettle or a car."
            yield "swapped", f"{_names(odd)}: power factor {shown}. {_MOVE_CLAMPS} {doubt}"
        return
    if not factors and all(i.power_w is None for i in inputs):
        backwards = [i for i in inputs if (i.current_a or 0) <= -_LOADED_A]
    else:
        backwards = [i for i in odd if factors[i] <= -_HEALTHY]
    if backwards:
        doubt = "Unless solar or a battery feeds in there now, the clamp is reversed."
        yield "reversed", f"{_names(backwards)}: exporting. {doubt} {_turn(backwards, hookup)}"


def _turn(inputs: list[Input], hookup: Hookup) -> str:
    turned = set(hookup.source.reversed) ^ {i.label for i in inputs}
    return f"Turn it, or set {hookup.source.key}.reversed: [{', '.join(sorted(turned))}]."


def _is_another_supply(inputs: list[Input], hookup: Hookup) -> bool:
    """A meter may show the voltage to neutral or between lines, and a split phase has two legs."""
    site_volts = hookup.site_volts or 0
    usual = site_volts, hookup.line_volts if hookup.phases == 3 else site_volts / 2
    return any(all(abs((i.volts or 0) / v - 1) > _VOLTS_TOLERANCE for v in usual) for i in inputs)


def _medians(samples: Sequence[Sample]) -> list[Input]:
    def middle(values: Iterable[float | None]) -> float | None:
        known = [value for value in values if value is not None]
        return median(known) if known else None

    inputs = []
    for label in LINES:
        if same := [i for sample in samples for i in sample.inputs if i.label == label]:
            columns = zip(*((i.current_a, i.power_w, i.volts) for i in same), strict=True)
            inputs.append(Input(label, same[0].line, *map(middle, columns)))
    return inputs


def _amps(one: Input) -> float:
    return abs(one.current_a or 0.0)


def _names(inputs: list[Input]) -> str:
    return ", ".join(i.label + f" (the site's {i.line})" * (i.line != i.label) for i in inputs)
