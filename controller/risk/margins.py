"""How far under a peak to aim, learned from how far the load has overshot its plan."""

from typing import Any

from controller.forecast_errors import ForecastErrors
from controller.planner.problem import Plan, Supply
from controller.strategies.base import Situation

_WHOLE_STEP = 0.9


class PeakMargins:
    def __init__(self) -> None:
        self.was_at_peak = False
        self._overshoots = ForecastErrors()
        self._budgeted: tuple[float, float] | None = None  # (when, net kW) while at the peak
        self._span_s = self._mean_kw = 0.0  # of the overshoots that make no whole step yet
        self._planned_kw: list[float] = []  # per demand charge, the highest that was meant

    def observe(self, situation: Situation) -> None:
        """Compare the load with its plan, over about a step.

        Calls may be seconds apart, and a reading that comes between two would pass for a spike.
        """
        span_s = situation.now_s - self._budgeted[0] if self._budgeted else 0.0
        if self._budgeted and 0 < span_s <= 2 * situation.step_s:
            self._span_s += span_s
            overshoot_kw = situation.meter.last_kw - self._budgeted[1]
            self._mean_kw += (overshoot_kw - self._mean_kw) * (span_s / self._span_s)
            if self._span_s >= _WHOLE_STEP * situation.step_s:
                self._overshoots.add(self._mean_kw)
                self._span_s = self._mean_kw = 0.0
        self.was_at_peak, self._budgeted = self._budgeted is not None, None

    def planned(self, now_s: float, supply: Supply, plan: Plan, at_peak: bool) -> None:
        net_kw = plan.load_kw + supply.other_kw
        if at_peak:
            self._budgeted = now_s, float(net_kw[0])
        for index, peak in enumerate(supply.peaks[: len(self._planned_kw)]):
            if peak.window[0] == 0:
                mean_kw = peak.carried_kw + float(peak.share[0] * net_kw[0])
                self._planned_kw[index] = max(self._planned_kw[index], mean_kw)

    def paid_and_margin_kw(self, situation: Situation, index: int) -> tuple[float, float]:
        """For one demand charge: the peak that counts as paid, and how far to stay under a peak.

        A peak that an overshoot set counts for less. Were it aimed at, the next would raise it.
        """
        meter = situation.meter
        if len(self._planned_kw) != len(meter.peaks_kw):
            self._planned_kw = [0.0] * len(meter.peaks_kw)
        paid_kw = meter.peaks_kw[index]
        planned_kw = self._planned_kw[index] = min(self._planned_kw[index], paid_kw)
        steps = max(1, meter.rates.tariff.demand[index].window_minutes * 60 / situation.step_s)
        margin_kw = self._overshoots.margin_kw / steps
        safe_kw = max(planned_kw, paid_kw - self._overshoots.worst_kw / steps)
        return min(paid_kw, safe_kw + margin_kw), margin_kw

    def dump(self) -> dict[str, Any]:
        return {
            "overshoots": self._overshoots.dump(),
            "budgeted": self._budgeted and list(self._budgeted),
            "planned_kw": list(self._planned_kw),
        }

    def restore(self, stored: dict[str, Any]) -> None:
        self._overshoots.restore(stored["overshoots"])
        self._budgeted = stored["budgeted"] and tuple(stored["budgeted"])
        self._planned_kw = list(stored["planned_kw"])
