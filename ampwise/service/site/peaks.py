"""A billing period's peaks from the recorded load, with an operator's correction."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ampwise.service.store.documents import key
from ampwise.service.store.load import Load
from controller.arrays import Floats
from controller.billing import billed_peaks_kw
from controller.tariff import BillingPeriod, Tariff


@dataclass(frozen=True, slots=True)
class PeakCorrection:
    """The true peaks up to `until_s`, by demand charge. The recorded load stays as it is."""

    until_s: Annotated[float, key("until_s")]
    peaks_kw: Annotated[list[float], key("peaks_kw")]


def month_of(period: BillingPeriod) -> str:
    return f"{period.start:%Y-%m}"


def peaks_kw(
    tariff: Tariff,
    period: BillingPeriod,
    load: Load,
    charging_kw: Floats,
    correction: PeakCorrection | None,
) -> list[float]:
    """With `charging_kw` in place of the recorded charging.

    A correction for another number of demand charges is from another tariff, and is left out.
    """
    net_kw = charging_kw + load.other_kw
    if correction is None or len(correction.peaks_kw) != len(tariff.demand):
        return list(billed_peaks_kw(tariff, period, load.edges_s, net_kw))
    is_corrected, found_kw = load.edges_s[:-1] < correction.until_s, []
    for index, true_kw in enumerate(correction.peaks_kw):
        wrong_kw = np.maximum(load.charging_kw + load.other_kw - true_kw, 0) * is_corrected
        recorded_kw = billed_peaks_kw(tariff, period, load.edges_s, net_kw - wrong_kw)[index]
        found_kw.append(max(true_kw, recorded_kw))
    return found_kw
