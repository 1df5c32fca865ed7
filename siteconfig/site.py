"""The `site` section."""

from collections import Counter
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from controller.connection import Connection
from controller.site import MAX_PHASES, Limit, Site
from evdata.cells.zones import find_zone
from evdata.countries import country_of
from evdata.sustaingym import TIMEZONE
from siteconfig.circuits import Feed, Supply, total_kw_limit, wire
from siteconfig.fields import Country, Positive, Zone
from siteconfig.meter import MeterSection
from siteconfig.panels import MAX_CHARGERS, Board


class SiteSection(Board):
    name: str | None = None
    """What the report calls the site."""
    network: Literal["jpl", "caltech", "office001"] | None = None
    """One of acnportal's networks, in place of your own `chargers` and `panels`."""
    timezone: Zone
    """The wall clock for tariffs and predictions. A `network` has its own."""
    country: Country | None = None
    """Whose public holidays apply, as in US, NO or DE-BY. By default the time zone's."""
    max_imbalance_a: Positive | None = None
    """How far the lines' currents may differ at the grid connection: 20 in Germany."""

    @model_validator(mode="before")
    @classmethod
    def _place(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if given.get("network") and not given.get("timezone"):
            return given | {"timezone": TIMEZONE, "country": given.get("country") or "US"}
        zone = find_zone(str(given.get("timezone")))
        return given | {"country": given.get("country") or country_of(str(zone))}

    @model_validator(mode="after")
    def _can_be_wired(self) -> Self:
        self.not_with("network", "volts", "phases", "max_a", "chargers", "panels")
        self.not_with("network", "max_imbalance_a")
        if self.max_imbalance_a and self.phases == 1:
            raise ValueError("a one-phase supply has no imbalance. Remove 'max_imbalance_a'.")
        if self.network:
            return self
        total = sum(group.count or len(group.ids) for group in self.groups())
        if not total:
            raise ValueError("there are no chargers. Add 'chargers:', or name a 'network:'.")
        if total > MAX_CHARGERS:
            raise ValueError(
                f"{total:,} chargers pass the limit of {MAX_CHARGERS:,}. Split the site."
            )
        if self.volts is None:
            raise ValueError(
                "'volts' is missing. Add the voltage between lines, such as 400 or 208."
            )
        ids = Counter(station for group in self.groups() for station in group.station_ids)
        station, uses = ids.most_common(1)[0]
        if uses > 1:
            raise ValueError(f"{uses} chargers have the id '{station}'. Change 'ids' or 'prefix'.")
        self._wire(real_pilots=False)
        return self

    @property
    def supply(self) -> Supply:
        return Supply(self.volts or 0, self.phases or 3)

    def build(self, real_pilots: bool, meter: MeterSection | None = None) -> Site:
        if self.network is None:
            feeds, limits = self._wire(real_pilots)
            connection = self._connection(feeds, meter or MeterSection())
            return Site(self.name or "site", [feed.charger for feed in feeds], limits, connection)
        from siteconfig.acn_networks import load_network

        site = load_network(self.network, real_pilots, self.transformer_kw)
        if self.max_kw is None:
            return site
        total = total_kw_limit("main", self.max_kw, list(site.chargers))
        return Site(site.name, site.chargers, [*site.limits, total])

    def feeds(self) -> dict[str, Feed]:
        """How each of the site's own chargers is fed. A `network` has none."""
        feeds = [] if self.network else self._wire(real_pilots=False)[0]
        return {feed.charger.station_id: feed for feed in feeds}

    def _wire(self, real_pilots: bool) -> tuple[list[Feed], list[Limit]]:
        return wire(self, "main", self.supply, real_pilots)

    def _connection(self, feeds: list[Feed], meter: MeterSection) -> Connection | None:
        if not (meter.fuse_a or self.max_imbalance_a):
            return None
        lines = self.supply.phases
        per_amp = np.array(
            [
                [
                    feed.currents[: MAX_PHASES if feed.is_dc else phases, :lines].sum(0)
                    for feed in feeds
                ]
                for phases in range(1, MAX_PHASES + 1)
            ]
        ).round(12)
        stated_a = meter.building_max_a
        worst_a = tuple(stated_a * (lines // len(stated_a))) if stated_a else None
        return Connection(
            self.supply.phase_volts, per_amp, meter.fuse_a, self.max_imbalance_a, worst_a
        )
