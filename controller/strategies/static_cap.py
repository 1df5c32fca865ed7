"""Static load management, as most sites have it: one cap, shared equally, with no prediction."""

from dataclasses import replace
from numbers import Real

from controller.pilots import Wish
from controller.strategies.base import Situation
from controller.strategies.rules import EqualShare
from evdata.errors import InputError

STATIC_CAP = "static-cap"


class StaticCap(EqualShare):
    """Share out what the building and solar leave under `cap_kw`, a limit on the net load."""

    predictor_name = "stated"  # it reads no forecast, so it takes the one that needs no training

    def __init__(self, cap_kw: float) -> None:
        if not (isinstance(cap_kw, Real) and cap_kw >= 0):
            raise InputError(f"cap_kw is {cap_kw!r}. Give a number of kW, 0 or more.")
        self.cap_kw: float = float(cap_kw)

    def propose(self, situation: Situation) -> Wish:
        other_kw = float(situation.forecast_other_kw(situation.first_edges_s)[0])
        return replace(super().propose(situation), budget_kw=max(0.0, self.cap_kw - other_kw))
