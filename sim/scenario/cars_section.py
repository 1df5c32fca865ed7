"""The `cars` section: what the records do not say about each session's car."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from controller.site import Site
from evdata.errors import InputError
from evdata.log import Log, count, quote
from sim.car_behaviour import CarBehaviour
from sim.scenario.mix_section import MixSection
from siteconfig.circuits import Feed
from siteconfig.fields import Positive, Share
from siteconfig.guarantees import Selection

ON_BOARD_KW = (3.7, 7.4, 11.0, 22.0)  # the usual sizes of cars' own chargers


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
