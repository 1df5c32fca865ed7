"""The `cars` section: what the records do not say about each session's car and its meter."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Annotated, Literal, Self, get_args

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from controller.arrays import Floats
from controller.site import Site
from evdata.errors import InputError
from evdata.log import Log, count, quote
from sim.car_behaviour import CarBehaviour, Ending
from siteconfig.circuits import Feed
from siteconfig.fields import NotNegative, OneOrMany, Positive, Section, Share
from siteconfig.guarantees import Selection

ON_BOARD_KW = (3.7, 7.4, 11.0, 22.0)  # the usual sizes of cars' own chargers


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


class CarSection(Selection):
    share: Share | None = None
    """This share of the drivers, picked by their ids. By default all that are left."""
    phases: Literal[1, 2, 3] = 3
    """The most phases that such a car uses."""
    max_kw: Positive | None = None
    """The most that its on-board charger takes. DC chargers bypass it."""
    mix: MixSection | None = None
    """Vary these cars and their meters, by driver or else by session. `{}` takes the defaults."""


def with_cars(
    sessions: pd.DataFrame,
    site: Site,
    feeds: Mapping[str, Feed],
    cars: Sequence[CarSection],
    log: Log,
) -> pd.DataFrame:
    """Add `phases`, `max_kw` and, with a mix, `behaviour`. The first matching entry applies."""
    index = sessions.station_id.map(site.index_of).to_numpy(dtype=int)
    offered = np.array([charger.phases for charger in site.chargers])[index]
    phase_kw = np.array([c.pilots.max_a * c.volts / 1000 for c in site.chargers])[index]
    kw_per_amp = np.array([charger.volts / 1000 for charger in site.chargers])[index]
    behaviours = np.full(len(sessions), CarBehaviour())
    phases, max_kw = offered.copy(), np.full(len(sessions), np.inf)
    left = ~sessions.station_id.isin([s for s, feed in feeds.items() if feed.is_dc]).to_numpy()
    lots, taken = _lots(sessions) if cars else np.zeros(0), 0.0
    for number, car in enumerate(cars):
        chosen = left & car.selects(sessions, f"cars.{number}", log)
        if car.share is not None:
            chosen &= (taken <= lots) & (lots < taken + car.share)
            taken += car.share
        phases[chosen] = np.minimum(offered[chosen], car.phases)
        max_kw[chosen] = car.max_kw or np.inf
        if car.mix is not None:
            limits_a, drawn = car.mix.draw(partial(_lots, sessions[chosen]))
            max_kw[chosen] = np.minimum(max_kw[chosen], limits_a * (phases * kw_per_amp)[chosen])
            behaviours[chosen] = drawn
        left = left & ~chosen
    if "max_power_kw" in sessions:
        measured_kw = sessions.max_power_kw.to_numpy(dtype=float)
        max_kw = np.where(measured_kw > 0, measured_kw, max_kw)

    # A record outranks an assumption: the car did take this energy in this time.
    stay_hours = (sessions.departure - sessions.arrival) / pd.Timedelta(hours=1)
    mean_kw = (sessions.energy_kwh / stay_hours).fillna(0).to_numpy()
    assumed_kw = np.minimum(max_kw, phases * phase_kw)
    faster = (mean_kw > assumed_kw) & (assumed_kw < offered * phase_kw)
    phases = np.where(mean_kw > phases * phase_kw, offered, phases)
    next_size_kw = np.append(ON_BOARD_KW, np.inf)[np.searchsorted(ON_BOARD_KW, mean_kw)]
    max_kw = np.minimum(np.where(faster, next_size_kw, max_kw), phases * phase_kw)
    if faster.any():
        log.note(
            f"{count(faster.sum(), 'session')} took more energy than the car assumed for them "
            "could have, so those cars are taken to be faster."
        )
    rigid = sessions.station_id.isin([s for s, feed in feeds.items() if feed.all_phases])
    if (wrong := rigid & (phases < offered)).any():
        raise InputError(
            f"cars: a car of under 3 phases is at {quote(sessions.station_id[wrong].iloc[0])}, "
            "a three-phase charger with no neutral, where its power would be wrong. Give that "
            "charger 'phases: 1', or keep such cars to other 'stations'."
        )
    if any(car.mix for car in cars):
        below_a = np.array([behaviour.below_pilot_a for behaviour in behaviours])
        max_kw = np.minimum(max_kw, phases * (phase_kw - below_a * kw_per_amp))
        sessions = sessions.assign(behaviour=behaviours)
    return sessions.drop(columns="max_power_kw", errors="ignore").assign(
        phases=phases, max_kw=max_kw
    )


def _lots(sessions: pd.DataFrame, trait: str = "") -> np.ndarray:
    """A number from 0 to 1 that a driver keeps from session to session and from run to run."""
    names = sessions.driver_id.fillna(sessions.arrival.astype("str") + sessions.station_id)
    index, distinct = pd.factorize(names)
    digests = (hashlib.sha256(f"{trait}{name}".encode()).digest()[:4] for name in distinct)
    return np.array([int.from_bytes(digest) / 2**32 for digest in digests])[index]
