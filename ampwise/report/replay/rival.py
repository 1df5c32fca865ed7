"""The featured strategy against a static cap, which is what most sites have today."""

from typing import Literal

from ampwise.report.page import Headline
from ampwise.report.replay.story import Story
from ampwise.report.style import percent
from controller.strategies.static_cap import STATIC_CAP
from sim.cap_choice import AIMED_SHARE
from sim.comparison import Standing

# Smaller differences than these are called none.
_NEAR_MONEY_SHARE = 0.02  # of the cap's profit or its bill, whichever is larger
_NEAR_SERVED = 0.01
_NEAR_STRANDED = 0.005


def rival_headline(story: Story) -> list[Headline]:
    if (cap := story.rival) is None or not _had_cap(story):
        return []
    own, lead = story.featured, _money_lead(story.featured, cap)
    # A gain that drivers pay for, or a loss that they gain by, is neither good nor bad.
    tone: Literal["good", "bad", "plain"] = "plain"
    if lead > 0 and not _is_kinder(cap, own):
        tone = "good"
    elif lead < 0 and not _is_kinder(own, cap):
        tone = "bad"
    gain = story.money(own.profit - cap.profit, signed=True)
    note = f"a month; the cap serves {cap.served_90_share:.1%} of sessions"
    return [Headline("Against a static cap", gain, note, tone)]


def against_cap(story: Story) -> str:
    """The money and the service of both, and what they come to."""
    own, cap = story.featured, story.rival
    if cap is None:
        return ""
    gain = own.profit - cap.profit
    earns = f"{story.money(abs(gain))} a month {'more' if gain > 0 else 'less'}"
    figures = (
        f"Against {STATIC_CAP} ({_caps(story)}), {own.strategy} earns "
        f"{earns if round(gain) else 'the same'}. It serves {own.served_90_share:.1%} of sessions "
        f"and strands {percent(own.stranded_share, 1)}; {STATIC_CAP} serves "
        f"{cap.served_90_share:.1%} and strands {percent(cap.stranded_share, 1)}."
    )
    return f"{figures} {_verdict(story, cap)}".strip()


def describe_cap(story: Story) -> str:
    if story.scenario.static_cap.cap_kw != "auto":
        return f"{story.scenario.static_cap.cap_kw:g} kW of net load, as the scenario sets it."
    caps = ", ".join(f"{_cap(kw)} in {month}" for month, kw in story.static_caps_kw.items())
    return (
        f"On net load: {caps}. It is picked from earlier months alone, as the most profitable "
        f"that would have served about {AIMED_SHARE:.0%} of their sessions."
    )


def _verdict(story: Story, cap: Standing) -> str:
    own = story.featured
    if not _had_cap(story):
        return "With no cap, that is plain equal sharing. Set static_cap.cap_kw to try one."
    lead, cap_is_kinder = _money_lead(own, cap), _is_kinder(cap, own)
    if lead > 0:
        return "The gain has a price: the cap leaves fewer drivers short." * cap_is_kinder
    if _is_kinder(own, cap):
        money = "earns more" if lead < 0 else "earns about the same"
        if cap_is_kinder:
            return f"The cap {money}, and neither is clearly better for drivers."
        return f"The cap {money}, but leaves more drivers short."
    if lead < 0 or cap_is_kinder:
        return "A static cap would do better here."
    return "A static cap would do about as well here."


def _had_cap(story: Story) -> bool:
    return any(kw is not None for kw in story.static_caps_kw.values())


def _money_lead(own: Standing, cap: Standing) -> int:
    """1 if `own` earns clearly more, -1 if clearly less, and otherwise 0."""
    near = max(1.0, _NEAR_MONEY_SHARE * max(abs(cap.profit), cap.charging_bill))
    return int(own.profit > cap.profit + near) - int(own.profit < cap.profit - near)


def _is_kinder(one: Standing, other: Standing) -> bool:
    """Whether `one` clearly serves more sessions, or clearly strands fewer."""
    fewer_stranded = (other.stranded_share or 0) - (one.stranded_share or 0)
    more_served = one.served_90_share - other.served_90_share
    return more_served > _NEAR_SERVED or fewer_stranded > _NEAR_STRANDED


def _caps(story: Story) -> str:
    by_month = story.static_caps_kw
    caps_kw = sorted({kw for kw in by_month.values() if kw is not None})
    if not caps_kw:
        return _cap(None)
    span = f"{caps_kw[0]:,g} to " * (len(caps_kw) > 1) + _cap(caps_kw[-1])
    uncapped = [month for month, kw in by_month.items() if kw is None]
    return f"{span}, shared equally" + f"; no cap in {', '.join(uncapped)}" * bool(uncapped)


def _cap(cap_kw: float | None) -> str:
    return "no cap" if cap_kw is None else f"{cap_kw:,g}\N{NO-BREAK SPACE}kW"
