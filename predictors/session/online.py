"""A predictor that lives with a site: its history grows, and its model is replaced on schedule."""

import operator
from collections.abc import Callable
from datetime import datetime
from typing import Any

import pandas as pd

from evdata.errors import InputError
from evdata.unix_time import DAY_S
from predictors.session.distribution import Distribution
from predictors.session.history import History
from predictors.session.interface import FinishedSession, PlugIn, SessionForecast
from predictors.session.model import Settings
from predictors.session.recipes import TrainedModel, train
from predictors.session.records import Encoder, epoch_seconds, key_of
from predictors.session.shortfalls import repaired_history, with_likely_need

FIRST_RETRAIN_SESSIONS = 20


class OnlinePredictor:
    """`history` and `trained` are immutable values that are only ever replaced.

    So `predict` is safe from any thread. Make all other calls from one thread, except for
    `train`, which changes nothing and can run in the background until its result is `adopt`ed.
    Training goes through `run(function, *arguments)`, which may be set to use another process.
    """

    def __init__(
        self, name: str, encoder: Encoder, retrain_days: float, settings: Settings | None = None
    ) -> None:
        if not retrain_days > 0:
            raise InputError(f"retrain_days is {retrain_days}. Give a number of days above 0.")
        self.name = name
        self.encoder = encoder
        self.retrain_days = retrain_days
        self.settings = dict(settings or {})
        self.history = History()
        self.trained = train(name, self.history)
        self.trained_at_s: float | None = None
        self.run: Callable[..., Any] = operator.call

    def fit(self, history: pd.DataFrame) -> None:
        records = self.encoder.frame(history)
        self.history = self.run(repaired_history, self.name, records, self.settings)
        self.trained = self.train(self.history)
        self.trained_at_s = None

    def observe(self, session: FinishedSession) -> None:
        record = self.encoder.finished([session])
        record = with_likely_need(record, self.trained.model, self.history)
        self.history = self.history.with_record(record)

    def predict(self, plug_in: PlugIn) -> SessionForecast:
        estimates = self.trained.model.predict(self.history, self.encoder.plug_in(plug_in))
        return SessionForecast(
            **{
                target: Distribution(float(estimate.points[0]), estimate.quantiles[0])
                for target, estimate in estimates.items()
            }
        )

    def retrain_if_due(self, now: datetime) -> bool:
        if not self.is_due(now):
            return False
        self.adopt(self.train(self.history), now)
        return True

    def is_due(self, now: datetime) -> bool:
        """Due after `retrain_days`, or sooner if the history has doubled or lost a driver."""
        now_s = epoch_seconds(now)
        if self.trained_at_s is None:
            self.trained_at_s = now_s  # a fit reads no clock, so its age counts from first use
        new = len(self.history) - self.trained.sessions
        return (
            self.trained.erasures != self.history.erasures
            or new >= max(self.trained.sessions, FIRST_RETRAIN_SESSIONS)
            or (new > 0 and now_s - self.trained_at_s >= self.retrain_days * DAY_S)
        )

    def train(self, history: History) -> TrainedModel:
        return self.run(train, self.name, history, self.settings)

    def adopt(self, trained: TrainedModel, now: datetime) -> None:
        self.trained = trained
        self.trained_at_s = epoch_seconds(now)

    def forget_driver(self, driver_id: str) -> int:
        """Erase a driver's sessions and count them. The model forgets at the retrain now due."""
        records = self.history.records
        theirs = (records["driver"] == key_of(driver_id)) & bool(driver_id)
        if theirs.any():
            self.history = self.history.without(theirs)
        return int(theirs.sum())
