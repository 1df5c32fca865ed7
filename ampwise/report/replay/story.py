"""What every part of the report needs to know about a run."""

import pandas as pd

from ampwise.report.style import GREY, INK, PALETTE, money
from controller.risk.learner import BALANCED_LEVEL
from controller.strategies.static_cap import STATIC_CAP
from sim.comparison import compare
from sim.metrics import Run
from sim.runner import Results

BASELINE, DEFAULT = "uncontrolled", "risk-aware"
HINDSIGHT = ("optimum", "asa-true")  # they know the future, so no site can run them
_NETWORK_NAMES = {"jpl": "JPL", "caltech": "Caltech", "office001": "Office 001"}


class Story:
    """`featured` is the strategy that the report recommends; `baseline` is uncontrolled.

    `rival` is the built-in static cap, if it ran and is not the featured strategy itself.
    """

    def __init__(self, results: Results) -> None:
        self.results = results
        self.scenario, self.world = results.scenario, results.world
        self.standings = compare(run.summary for run in results.runs)
        by_name = {standing.strategy: standing for standing in self.standings}
        usable = [s for s in self.standings if s.strategy not in (BASELINE, *HINDSIGHT)]
        best = max(usable or self.standings, key=lambda s: (s.strategy != BASELINE, s.profit))
        self.featured = by_name.get(DEFAULT, best)
        self.baseline = by_name.get(BASELINE) if self.featured.strategy != BASELINE else None
        self.has_static_cap = self.scenario.runs_built_in(STATIC_CAP)
        is_rival = self.has_static_cap and self.featured.strategy != STATIC_CAP
        self.rival = by_name[STATIC_CAP] if is_rival else None

        self.colours = {BASELINE: GREY, "optimum": INK, self.featured.strategy: PALETTE[0]}
        others = [name for name in by_name if name not in self.colours]
        self.colours |= {name: PALETTE[1 + n % (len(PALETTE) - 1)] for n, name in enumerate(others)}
        around = self.world.surroundings
        self.has_other_load = around.building_kw is not None or around.solar_kw is not None

    def runs_of(self, strategy: str) -> list[Run]:
        own = [run for run in self.results.runs if run.summary["strategy"] == strategy]
        return sorted(own, key=lambda run: run.summary["month"])

    def money(self, amount: float, decimals: int = 0, signed: bool = False) -> str:
        return money(amount, self.world.tariff.currency, decimals, signed)

    @property
    def featured_row(self) -> int:
        return self.standings.index(self.featured)

    @property
    def billed_peak_differs(self) -> bool:
        """A bill that averages over a window, or covers only some hours, misses the peak."""
        return any(0 < s.billed_peak_kw < 0.98 * s.peak_kw for s in self.standings)

    @property
    def static_caps_kw(self) -> dict[str, float | None]:
        """By month, the cap that the built-in static cap ran with, if any."""
        summaries = (run.summary for run in self.runs_of(STATIC_CAP))
        return {summary["month"]: summary["static_cap_kw"] for summary in summaries}

    @property
    def aimed_share(self) -> float:
        level = self.scenario.risk_aware.service_level
        return BALANCED_LEVEL if level is None else level

    @property
    def session_count(self) -> int:
        return sum(run.summary["sessions"] for run in self.runs_of(self.featured.strategy))

    @property
    def site_name(self) -> str:
        site = self.scenario.site
        return site.name or _NETWORK_NAMES.get(site.network or "", "your site")

    @property
    def period(self) -> str:
        months = sorted(pd.Period(name) for name in self.scenario.months)
        names = [month.strftime("%B %Y") for month in months]
        if len(months) <= 2:
            return " and ".join(names)
        if months[-1] == months[0] + len(months) - 1:
            return f"{names[0]} to {names[-1]}"
        return f"{len(months)} months from {names[0]} to {names[-1]}"

    def label(self, strategy: str) -> str:
        return f"{strategy} (hindsight)" if strategy in HINDSIGHT else strategy
