"""Prices that arrive while the site runs. They play the part of the tariff's price series."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ampwise.service.store import Store
from controller.billing import Rates
from controller.core import Controller
from controller.series import StepSeries

_RUN_OUT_S = 2 * 3600


def load_prices(controller: Controller, store: Store) -> None:
    if posted := dict(store.read("SELECT * FROM prices")):
        _overlay(controller, posted)


def add_prices(controller: Controller, store: Store, by_start_s: Mapping[float, float]) -> None:
    """They replace all prices from their first start to their last."""
    span_s = min(by_start_s), max(by_start_s)
    store.queue("DELETE FROM prices WHERE start BETWEEN ? AND ?", span_s)
    for row in by_start_s.items():
        store.queue("INSERT INTO prices VALUES (?, ?)", row)
    _overlay(controller, by_start_s)


def prices_fault(controller: Controller, now_s: float) -> str | None:
    series = controller.tariff.price_series
    if series is None or now_s <= series.starts_s[-1] + _RUN_OUT_S:
        return None
    return "The price series has run out, so its last price is held. Send new prices."


def _overlay(controller: Controller, by_start_s: Mapping[float, float]) -> None:
    first_s, last_s = min(by_start_s), max(by_start_s)
    old = controller.tariff.price_series or StepSeries(np.zeros(1), np.zeros(1))
    kept = (old.starts_s < first_s) | (old.starts_s > last_s)
    starts_s = np.concatenate([old.starts_s[kept], list(by_start_s)])
    values = np.concatenate([old.values[kept], list(by_start_s.values())])
    order = starts_s.argsort()
    series = StepSeries(starts_s[order], values[order])
    controller.tariff = replace(controller.tariff, price_series=series)
    if (meter := controller.meter) is not None:
        meter.rates = Rates(controller.tariff, meter.now_s)
