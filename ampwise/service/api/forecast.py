"""`GET /v1/forecast`: the load that the site's cars would draw with no control."""

import threading
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from statistics import median
from typing import Literal

from fastapi import APIRouter, Request

from ampwise.service.errors import ConflictError
from ampwise.service.site.live import LiveSite
from ampwise.service.site.workers import Withdrawn, WorkerError
from ampwise.service.store.sessions import read_sessions
from evdata.errors import InputError
from evdata.unix_time import DAY_S
from predictors.load.interface import TRAINING_DAYS
from predictors.load.live import PluggedCar, forecast_site

router = APIRouter(tags=["outputs"])
_STEP_S = 900
_STEP = timedelta(seconds=_STEP_S)


@dataclass(frozen=True, slots=True)
class ForecastStep:
    """The mean load from `start` to `end`, with its 80% interval."""

    start: datetime
    end: datetime
    forecast_kw: float
    low_kw: float
    high_kw: float


class Forecasts:
    """Each takes a second or so, in a worker, and is kept for its quarter hour."""

    def __init__(self, live: LiveSite) -> None:
        self._live = live
        self._lock = threading.Lock()
        self._kept: dict[str, tuple[float, list[ForecastStep] | str]] = {}  # or why there is none

    def coming(self, horizon: str) -> list[ForecastStep]:
        with self._lock:
            now_s = self._live.now_s
            if horizon not in self._kept or self._kept[horizon][0] != now_s // _STEP_S:
                self._kept[horizon] = now_s // _STEP_S, self._make(horizon, now_s)
            if isinstance(kept := self._kept[horizon][1], str):
                raise ConflictError("history", kept)
            return kept

    def _make(self, horizon: str, now_s: float) -> list[ForecastStep] | str:
        live = self._live
        with live.lock:
            plugged = [
                PluggedCar(
                    visit.car.plugged_in_at,
                    visit.car.energy_kwh,
                    visit.draw_estimate.idle,
                    visit.car.driver_id,
                    visit.car.stated_energy_kwh,
                )
                for visit in live.controller.visits.values()
            ]
        span_s = now_s - TRAINING_DAYS * DAY_S, now_s
        ended = read_sessions(live.store, "arrival > ? AND departure <= ?", span_s)
        job = partial(
            forecast_site,
            ended,
            plugged,
            datetime.fromtimestamp(now_s, UTC),
            live.config.site.timezone,
            horizon=horizon,
            country=live.config.site.country,
            charger_kw=median(c.pilots.max_a * c.kw_per_amp() for c in live.site.chargers),
            step_minutes=_STEP_S / 60,
        )
        try:
            with live.jobs.urgently():
                table = live.jobs.run(job)
        except InputError as error:
            return str(error)
        except (WorkerError, Withdrawn):
            raise ConflictError("forecast", "was interrupted. Ask again.") from None
        return [
            ForecastStep(start, start + _STEP, row.forecast_kw, row.low_kw, row.high_kw)
            for row in table.itertuples()
            for start in [row.time.to_pydatetime().astimezone(UTC)]
        ]


@dataclass(frozen=True, slots=True)
class Forecast:
    steps: list[ForecastStep]


@router.get("/v1/forecast")
def forecast(request: Request, horizon: Literal["1h", "1d"] = "1d") -> Forecast:
    """The coming charging load without control. It needs two weeks of sessions."""
    return Forecast(request.state.forecasts.coming(horizon))
