"""A running site's change to more chargers, prepared beside the steps and then applied at once."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from copy import copy
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ampwise.service.site.training import learn_through
from ampwise.service.site.workers import Jobs
from controller.core import Controller
from controller.site import Site
from controller.strategies.base import Strategy
from controller.strategies.risk_aware import RiskAware
from siteconfig.site_file import SiteFile


@dataclass(frozen=True, slots=True)
class Rewiring:
    config: SiteFile
    site: Site
    strategies: list[tuple[Controller, Strategy]]

    @classmethod
    def learned(
        cls,
        config: SiteFile,
        controllers: Sequence[Controller],
        history: pd.DataFrame,
        lock: AbstractContextManager[Any],
        jobs: Jobs,
    ) -> "Rewiring":
        """Each gets its peak target first, or one step without it could set the month's bill."""
        site, strategies = config.build_site(), []
        for controller in controllers:
            strategy, old = config.build_strategy(), controller.strategy
            learn_through(jobs, strategy)
            if not history.empty:
                strategy.fit(history, site)
            with lock:
                meter = copy(controller.meter)
                if meter and isinstance(old, RiskAware) and isinstance(strategy, RiskAware):
                    learned = old.dump_learned(controller.site, meter, history=False)
                    strategy.restore_learned(learned, site, meter, same_peaks=True)
            if meter:
                strategy.learn_if_due(site, meter, controller.other_load)
            strategies.append((controller, strategy))
        return cls(config, site, strategies)

    def apply(self) -> None:
        for controller, strategy in self.strategies:
            controller.rewire(self.site, strategy)
