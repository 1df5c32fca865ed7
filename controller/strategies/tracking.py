"""Follow a reference schedule, such as a day-ahead purchase, as far as the drivers can bear."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from controller.arrays import Floats
from controller.decision import Reason
from controller.planner.problem import PeakCost, Problem
from controller.strategies.base import Proposal, Situation
from controller.strategies.risk_aware import Draft, RiskAware
from evdata.errors import InputError

STRICTNESS = 0.35
_LEAST_MARGIN_SHARE = 0.5  # of a kWh's worth: a dear tariff must not switch the reference off
_GOODWILL_WEIGHT = 0.03  # enough to say who goes first; `strictness` says whether any car does
_WAITING = Reason.PEAK_TARGET, Reason.CHEAPER_LATER


class Tracking(RiskAware):
    """`risk-aware`, with a cost on |load − reference| wherever the snapshot has a reference.

    A kWh off the reference costs `strictness` times what a delivered kWh earns. So a car waits for
    room under the reference only if its chance of still being there is above (1 − s) ÷ (1 + s).
    """

    def __init__(self, strictness: float = STRICTNESS, **risk_aware: Any) -> None:
        if not 0 < strictness < math.inf:
            raise InputError(f"A strictness of {strictness:g}: give more than 0, such as 0.35.")
        super().__init__(**risk_aware)
        self.strictness = strictness

    def draft(self, situation: Situation) -> Draft:
        draft, reference = super().draft(situation), situation.snapshot.reference
        if reference is None or np.isnan(wanted_kw := reference.means_kw(draft.edges_s)).all():
            return draft
        return replace(draft, problem=_following(draft, wanted_kw, self.strictness))

    def _goodwill_weight(self, situation: Situation, edges_s: Floats, sale_share: float) -> float:
        weight = super()._goodwill_weight(situation, edges_s, sale_share)
        reference = situation.snapshot.reference
        if reference is None or np.isnan(reference.means_kw(edges_s)).all():
            return weight
        return min(weight, _GOODWILL_WEIGHT)

    def propose(self, situation: Situation) -> Proposal:
        proposal, reference = super().propose(situation), situation.snapshot.reference
        if reference is None or proposal.outlook is None:
            return proposal
        billed_kw = proposal.outlook.peak_targets_kw[: len(situation.meter.peaks_kw)]
        proposal = replace(proposal, outlook=replace(proposal.outlook, peak_targets_kw=billed_kw))
        if np.isnan(reference.means_kw(situation.first_edges_s)[0]):
            return proposal
        reasons = {
            row: Reason.REFERENCE if reason in _WAITING else reason
            for row, reason in proposal.reasons.items()
        }
        return replace(proposal, reasons=reasons)


def _following(draft: Draft, wanted_kw: Floats, strictness: float) -> Problem:
    """|load − reference| is a reward on all load, and twice that as a charge on what is above."""
    problem, worth = draft.problem, draft.plain_worth_per_kwh
    supply, covered = problem.supply, ~np.isnan(wanted_kw)
    wanted_kw = np.nan_to_num(wanted_kw)
    # The reference has taken prices into account, so under it they are flat.
    margin = max(worth - supply.price[covered].mean(), _LEAST_MARGIN_SHARE * worth, 1e-3)
    miss_per_kwh = strictness * margin
    price = worth - margin + np.where(wanted_kw > 0, -miss_per_kwh, miss_per_kwh)

    net_kw = wanted_kw + supply.other_kw
    # Whoever set the reference has accepted its peak.
    billed = [
        replace(peak, free_kw=float(peak.window_means(net_kw).max(initial=peak.free_kw)))
        for peak in supply.peaks
    ]
    only_bin, whole = np.eye(len(net_kw), dtype=np.intp) - 1, np.ones(len(net_kw))
    per_kw = (2 * miss_per_kwh * supply.hours).tolist()
    above = [
        PeakCost(only_bin[k], whole, net_kw[k], ((math.inf, per_kw[k]),))
        for k in np.flatnonzero((wanted_kw > 0) & problem.max_kw.any(axis=0)).tolist()
    ]
    discount = supply.export_discount
    supply = replace(
        supply,
        price=np.where(covered, price, supply.price),
        peaks=(*billed, *above),
        export_discount=None if discount is None else discount * ~covered,
    )
    return replace(problem, supply=supply)
