"""Times as Unix seconds, which is how the controller and the predictors count."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

DAY_S = 86_400


def seconds(times: pd.DatetimeIndex) -> NDArray[np.float64]:
    return times.as_unit("s").asi8.astype(float)


def local_times(times_s: ArrayLike, timezone: str) -> pd.DatetimeIndex:
    """To the second, with their zone."""
    whole_s = np.floor(times_s).astype(np.int64)
    return pd.to_datetime(whole_s, unit="s", utc=True).tz_convert(timezone)


def wall_clock(times_s: ArrayLike, timezone: str) -> pd.DatetimeIndex:
    """What a clock at the site shows, with no zone."""
    return local_times(times_s, timezone).tz_localize(None)
