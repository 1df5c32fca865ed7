"""What the trees see: one row for each origin and lead, in units of the recent mean load."""

from dataclasses import dataclass

import numpy as np

from predictors.load.arrays import Bools, Floats, Ints, known_mean, or_else
from predictors.load.cars import Cars
from predictors.load.interface import Cadence
from predictors.load.models.default.charging import expected_kw
from predictors.load.models.default.usual import SiteDays, Usual, faded_mean
from predictors.load.references import last_temperature, like_steps, or_last_value, values_at
from predictors.load.series import LoadSeries
from predictors.load.spans import step_means

_SCALE_DAYS = 28


@dataclass(frozen=True, eq=False)
class Features:
    rows: np.ndarray
    base_kw: Floats  # [origin, lead]: the forecast that the trees correct
    scale_kw: Floats  # [origin, 1]
    has_like_day: Bools


def make_features(
    series: LoadSeries, cadence: Cadence, origins: Ints, least_scale_kw: float
) -> Features:
    calendar, targets = series.calendar, cadence.targets(origins)
    per_day, day = series.steps_per_day, calendar.day[targets]
    scale_kw = _trailing(np.abs(series.filled_kw), origins, _SCALE_DAYS * per_day)
    scale_kw = np.maximum(scale_kw, least_scale_kw)

    # With sessions, only the cars still to come need to be guessed from earlier days.
    new_kw = series.kw if series.cars is None else _new_load_kw(series, series.cars, cadence)
    days = SiteDays(series)
    like_kw = Usual(days, targets).days(new_kw)
    usual_kw = faded_mean(like_kw)
    same_weekday = np.where(calendar.is_holiday, 6, calendar.weekday)
    weeks_kw = values_at(new_kw, like_steps(calendar, targets, 6, same_weekday))

    in_kw = [
        usual_kw,
        known_mean(like_kw[..., :3]) - usual_kw,
        known_mean(np.abs(like_kw - usual_kw[..., None])),
        weeks_kw[..., 0] - usual_kw,
        known_mean(weeks_kw) - usual_kw,
        known_mean(weeks_kw[..., 1::2]) - usual_kw,  # some sites close every other Friday
        series.filled_kw[origins - 1, None],
    ]
    plain = [
        np.arange(cadence.steps),
        calendar.hour(targets),
        calendar.weekday[day],
        calendar.kind[day],
        *_day_shares(days, targets),
    ]
    lately, spans = Usual(days, origins[:, None] - 1), [1, per_day // 24, per_day // 4]
    if series.cars is None:
        base_kw = or_last_value(usual_kw, series, origins)
        in_kw += _residuals_kw(lately, origins, series.filled_kw, spans)
    else:
        ahead_s = (np.arange(cadence.steps) + 0.5) * series.step_s
        charging_kw, now_kw = expected_kw(series.cars, series.seconds(origins), ahead_s)
        base_kw = or_else(usual_kw, 0.0) + charging_kw
        in_kw += [charging_kw, now_kw[:, None] - charging_kw]
        connected_kw, arriving_kw = _car_counts_kw(series, series.cars)
        in_kw.append(connected_kw[origins - 1, None])
        in_kw += _residuals_kw(lately, origins, connected_kw, [1])
        in_kw += _residuals_kw(lately, origins, arriving_kw, spans)
    if (temperature := last_temperature(series, targets)) is not None:
        plain.append(temperature)

    columns = [*(column / scale_kw for column in [base_kw, *in_kw]), *plain]
    rows = np.empty((*targets.shape, len(columns)), np.float32)
    for place, column in enumerate(columns):
        rows[..., place] = column
    return Features(rows.reshape(targets.size, -1), base_kw, scale_kw, ~np.isnan(usual_kw))


def _trailing(values: Floats, origins: Ints, steps: int) -> Floats:
    """[origin, 1]: the mean of the steps just before."""
    sums, first = np.append(0, values.cumsum()), np.maximum(origins - steps, 0)
    return ((sums[origins] - sums[first]) / np.maximum(origins - first, 1))[:, None]


def _new_load_kw(series: LoadSeries, cars: Cars, cadence: Cadence) -> Floats:
    """The load of cars that arrived since the latest origin."""
    origins_s = np.append(series.seconds(cadence.origins(series, 0, len(series))), np.inf)
    ends_s = np.minimum(cars.full_s, origins_s[np.searchsorted(origins_s, cars.arrival_s, "right")])
    grid = series.start_s, series.step_s, len(series)
    return step_means(cars.arrival_s, ends_s, cars.power_kw, *grid)


def _day_shares(days: SiteDays, targets: Ints) -> list[Floats]:
    """How busy yesterday was, and this weekday in odd and in even weeks."""
    day = days.calendar.day[targets]
    today = day[:, :1]
    earlier = day[..., None] - 7 * np.arange(1, 7)
    weeks = values_at(days.share, np.where(earlier < today[..., None], earlier, -1))
    odd, even = known_mean(weeks[..., 0::2]), known_mean(weeks[..., 1::2])
    return [values_at(days.share, today - 1), odd, even]


def _residuals_kw(lately: Usual, origins: Ints, values: Floats, spans: list[int]) -> list[Floats]:
    """How far the mean over each span of steps before the origin was from the usual."""
    means = (_trailing(values, np.arange(len(values)) + 1, steps)[:, 0] for steps in spans)
    return [mean[origins - 1, None] - faded_mean(lately.days(mean)) for mean in means]


def _car_counts_kw(series: LoadSeries, cars: Cars) -> tuple[Floats, Floats]:
    """Cars plugged in and cars arriving, by their power. A full car park takes no more."""
    steps = len(series)
    grid = series.start_s, series.step_s, steps
    arrives = np.clip((cars.arrival_s - series.start_s) // series.step_s, -1, steps).astype(int)
    arriving_kw = np.bincount(arrives + 1, cars.power_kw, steps + 2)[1:-1].astype(float)
    return step_means(cars.arrival_s, cars.departure_s, cars.power_kw, *grid), arriving_kw
