"""The classic rules. They respect wiring and site caps, and ignore the tariff."""

from collections.abc import Callable

import numpy as np

from controller.decision import Reason
from controller.pilots import Wish
from controller.strategies.base import Proposal, Situation, Strategy
from controller.visit import Visit


class Uncontrolled(Strategy):
    """Every charger offers its maximum."""

    def propose(self, situation: Situation) -> Proposal:
        maxima_a = np.array([visit.charger.pilots.max_a for visit in situation.visits])
        cars = range(len(maxima_a))
        return Proposal(Wish(maxima_a, cars), dict.fromkeys(cars, Reason.UNCONTROLLED))


def keeps_limits(strategy: Strategy) -> bool:
    """By its exact class, so that no user's subclass escapes the wiring and the caps."""
    return type(strategy) is not Uncontrolled


class EqualShare(Strategy):
    """All cars rise together. Where not all can have a minimum, the least served go first."""

    def propose(self, situation: Situation) -> Wish:
        order = np.argsort([visit.car.energy_kwh for visit in situation.visits], kind="stable")
        return Wish(situation.max_draws_a, order.tolist(), evenly=True)


class InOrder(Strategy):
    """Each car gets all that it can take, from the lowest `rank` up."""

    def __init__(self, rank: Callable[[Visit], float]) -> None:
        self._rank = rank

    def propose(self, situation: Situation) -> Wish:
        order = np.argsort([self._rank(visit) for visit in situation.visits], kind="stable")
        return Wish(situation.max_draws_a, order.tolist())


def arrival(visit: Visit) -> float:
    return visit.arrival_s


def deadline(visit: Visit) -> float:
    return visit.expected_departure_s


def latest_start(visit: Visit) -> float:
    """When the car must start at full rate to finish in time; the same order as laxity."""
    left_kwh = max(0.0, visit.forecast.energy_kwh.point - visit.car.energy_kwh)
    full_kw = visit.charger.pilots.max_a * visit.kw_per_amp
    return visit.expected_departure_s - left_kwh / full_kw * 3600
