"""The `mix` of an entry of `cars`: cars and meters that are less tidy than the ideal."""

from collections.abc import Callable
from typing import Annotated, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from controller.arrays import Floats
from sim.car_behaviour import CarBehaviour, Ending
from siteconfig.fields import NotNegative, OneOrMany, Section, Share

_Shortfall = Annotated[float, Field(ge=0, le=5)]  # below 6 A, so that the lowest pilot charges


class EndingsSection(Section):
    abrupt: NotNegative = 1
    """The weight of cars that draw in full until they stop."""
    straight: NotNegative = 1
    """The weight of cars whose current falls in a line with their charge."""
    stepped: NotNegative = 1
    """The weight of cars that follow that line in four steps."""

    @model_validator(mode="after")
    def _some_ending(self) -> Self:
        if not self.abrupt + self.straight + self.stepped:
            raise ValueError("every weight is 0. Give at least one ending a weight above 0.")
        return self


class MixSection(Section):
    limited_share: Share = 0.25
    """The share of cars that take no more than `limited_a`."""
    limited_a: Annotated[float, Field(ge=6, le=1000)] = 16
    """Their limit on each phase."""
    below_pilot_a: Annotated[list[_Shortfall], Field(min_length=1, max_length=2), OneOrMany] = (
        Field(default=[0.2, 1.6])
    )
    """How far under its pilot a car draws: one value, or a range to spread the cars over."""
    endings: EndingsSection = EndingsSection()
    """How a charge ends."""
    slow_restart_share: Share = 0.3
    """The share of cars that draw nothing for a while after a wait at 0 A."""
    restart_minutes: Annotated[float, Field(ge=0, le=1440)] = 10
    """How long that takes."""
    meter_noise_a: Annotated[float, Field(ge=0, le=5)] = 0.25
    """The standard deviation of the error in a reading of current."""
    meter_delay_steps: Annotated[int, Field(ge=0, le=12)] = 1
    """How many steps late current and energy are read."""

    def draw(self, lots: Callable[[str], Floats]) -> tuple[Floats, list[CarBehaviour]]:
        """Each car's limit in A, and its behaviour. `lots` gives a number from 0 to 1 per car."""
        limits_a = np.where(lots("limit") < self.limited_share, self.limited_a, np.inf)
        low_a, high_a = min(self.below_pilot_a), max(self.below_pilot_a)
        below_a = low_a + (high_a - low_a) * lots("below")
        weights: dict[Ending, float] = {
            name: getattr(self.endings, name) for name in get_args(Ending)
        }
        bounds = np.cumsum(list(weights.values()))
        endings = [list(weights)[n] for n in bounds.searchsorted(lots("end") * bounds[-1], "right")]
        minutes = self.restart_minutes * (lots("restart") < self.slow_restart_share)
        return limits_a, [
            CarBehaviour(*own, self.meter_noise_a, self.meter_delay_steps)
            for own in zip(below_a.tolist(), endings, minutes.tolist(), strict=True)
        ]
