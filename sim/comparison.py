"""Set strategies beside each other, over all the months of a run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True, slots=True)
class Standing:
    """Money and peak are monthly means. Shares are of all energy or all sessions."""

    strategy: str
    profit: float
    gain: float | None  # over `uncontrolled`
    optimum_share: float | None
    peak_kw: float
    delivered_share: float
    served_90_share: float
    overloaded_steps: int
    steps_over_cap: int
    guarantees_missed: int
    revenue: float
    energy_cost: float
    demand_charge: float
    site_bill: float
    pauses_per_session: float
    pilot_changes_per_session: float
    billed_peak_kw: float  # the highest mean that a demand charge is billed on
    stranded_share: float | None = None  # unknown for runs that were stored without it

    @property
    def charging_bill(self) -> float:
        """What the chargers add to the site's electricity bill."""
        return self.energy_cost + self.demand_charge


def compare(runs: Iterable[Mapping[str, Any]]) -> list[Standing]:
    table = pd.DataFrame(runs)
    profits = table.groupby("strategy").profit.mean().to_dict()
    baseline, best = profits.get("uncontrolled"), profits.get("optimum", 0)
    standings = []
    for strategy, own in table.groupby("strategy", sort=False):
        requested_kwh = own.energy_requested_kwh.sum()
        standings.append(
            Standing(
                strategy,
                profits[strategy],
                None if baseline is None else profits[strategy] - baseline,
                profits[strategy] / best if best > 0 else None,
                float(own.peak_kw.mean()),
                float(own.energy_delivered_kwh.sum() / requested_kwh) if requested_kwh else 1.0,
                _per_session(own, "served_90_share"),
                int(own.overloaded_steps.sum()),
                int(own.steps_over_cap.sum()),
                int(own.guarantees_missed.sum()),
                float(own.revenue.mean()),
                float(own.energy_cost.mean()),
                float(own.demand_charge.mean()),
                float(own.site_bill.mean()),
                _per_session(own, "pauses_per_session"),
                _per_session(own, "pilot_changes_per_session"),
                float(own.billed_peaks_kw.map(lambda peaks: max(peaks, default=0)).mean()),
                _stranded_share(own),
            )
        )
    return standings


def _stranded_share(months: pd.DataFrame) -> float | None:
    is_known = "stranded_share" in months and months.stranded_share.notna().all()
    return _per_session(months, "stranded_share") if is_known else None


def _per_session(months: pd.DataFrame, column: str) -> float:
    return float(months[column] @ months.sessions / months.sessions.sum())
