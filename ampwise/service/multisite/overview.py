"""The routes that are of no one site. Each shows only the sites that its token is for."""

import asyncio
import time
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Literal, get_args

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client.core import GaugeMetricFamily
from pydantic import TypeAdapter

from ampwise.service.api import metrics
from ampwise.service.api.tokens import Grant, Tokens
from ampwise.service.multisite.forwarding import Forwarder
from ampwise.service.multisite.sites import Sites
from ampwise.service.running import RunningSite
from ampwise.service.site.alerts import Alert
from ampwise.service.store.directory import Process

_PEER_S = 2
Trouble = Literal["storage", "tokens", "site file"]


@dataclass(frozen=True, slots=True)
class SiteSummary:
    """`site` is its name in routes. Only one that is `running` has figures.

    `peak_kw` is the highest that a demand charge has measured in this billing period. `process` is
    the address of the one that owns it, where several share a database.
    """

    site: str
    state: Literal["running", "starting", "refused", "unreachable"]
    name: str | None = None
    time: datetime | None = None
    load_kw: float | None = None
    peak_kw: float | None = None
    cars: int | None = None
    chargers: int | None = None
    shadow: bool | None = None
    alerts: list[Alert] = field(default_factory=list)
    fault: str | None = None
    process: str | None = None


@dataclass(frozen=True, slots=True)
class Overview:
    sites: list[SiteSummary]


@dataclass(frozen=True, slots=True)
class ProcessHealth:
    """Of this process. `site file` says that it cannot run some site of the token."""

    status: Literal["ok", "degraded"]
    alerts: list[Trouble]


_OVERVIEW = TypeAdapter(Overview)


def overview_router(sites: Sites, tokens: Tokens, forwarder: Forwarder) -> APIRouter:
    router, ownership = APIRouter(tags=["sites"]), sites.ownership

    def own_summary(name: str) -> SiteSummary:
        if site := sites.serving(name):
            return _summary(name, site)
        if fault := sites.fault_of(name):
            return SiteSummary(name, "refused", fault=fault)
        is_away = ownership.peer_with(name) or not ownership.is_known
        return SiteSummary(name, "unreachable" if is_away else "starting")

    async def summaries_of(peer: Process, request: Request) -> list[SiteSummary]:
        until_s = time.monotonic() + _PEER_S
        reply = await forwarder.request(
            peer, request.scope, b"", lambda: time.monotonic() < until_s
        )
        if reply is None or reply.status_code != 200:
            return []
        theirs = _OVERVIEW.validate_json(bytes(reply.body)).sites
        return [one for one in theirs if ownership.directory.owners.get(one.site) == peer]

    def troubles(grant: Grant | None) -> list[Trouble]:
        tokens.refresh()
        own = [name for name in sites.folder.entries if grant and grant.covers(name)]
        found: dict[Trouble, object] = {
            "storage": not ownership.is_known,
            "tokens": tokens.fault,
            "site file": not sites.folder.is_readable or any(map(sites.own_fault, own)),
        }
        return [kind for kind, is_there in found.items() if is_there]

    @router.get("/sites")
    async def list_sites(request: Request) -> Overview:
        """Each site with its load, peak and alerts. Its own routes are at `/sites/{site}/docs`."""
        grant: Grant = request.scope["grant"]
        peers = [] if request.scope.get("is_forwarded") else ownership.peers
        peers = [peer for peer in peers if any(map(grant.covers, peer.offers))]
        answers = await asyncio.gather(*(summaries_of(peer, request) for peer in peers))
        theirs = {one.site: one for answer in answers for one in answer}
        names = set(sites.folder.entries).union(*(peer.offers for peer in peers))
        found = [theirs.get(n) or own_summary(n) for n in sorted(filter(grant.covers, names))]
        if grant.sites is None:
            urls = {name: owner.url for name, owner in ownership.directory.owners.items()}
            found = [replace(one, process=urls.get(one.site)) for one in found]
        return Overview(found)

    @router.get("/health", openapi_extra={"security": []})
    async def health(request: Request, response: Response) -> ProcessHealth:
        """Needs no token. It is 503 while this process cannot reach the database."""
        alerts = troubles(request.scope["grant"])
        response.status_code = 503 if "storage" in alerts else 200
        return ProcessHealth("degraded" if alerts else "ok", alerts)

    one_scrape = asyncio.Lock()  # each takes the interpreter from every site's steps

    @router.get("/metrics", response_class=PlainTextResponse)
    async def all_metrics(request: Request) -> PlainTextResponse:
        """Of the sites that this process runs."""
        grant: Grant = request.scope["grant"]
        names = list(filter(grant.covers, sites.folder.entries))
        running = {name: site.metrics for name in names if (site := sites.serving(name))}
        refused = GaugeMetricFamily("ampwise_refused", "1 if it cannot run here.", labels=["site"])
        for name in names:
            refused.add_metric([name], bool(sites.own_fault(name)))
        alerts = GaugeMetricFamily("ampwise_process_alerts", "As in /health.", labels=["kind"])
        standing = troubles(grant)
        for kind in get_args(Trouble):
            alerts.add_metric([kind], kind in standing)
        jobs = GaugeMetricFamily("ampwise_worker_jobs", "Waiting or running.", sites.pool.job_count)

        def write() -> PlainTextResponse:
            of_process = [jobs, *metrics.PROCESS.collect()] if grant.sites is None else []
            return metrics.exposition([*metrics.by_site(running), refused, alerts, *of_process])

        async with one_scrape:
            return await asyncio.to_thread(write)

    return router


def _summary(name: str, site: RunningSite) -> SiteSummary:
    """It takes no lock, so one site's solve holds up no other's line."""
    live = site.live
    live.watch()
    meter, time_s = live.controller.meter, live.state.timeline.site_s
    return SiteSummary(
        name,
        "running",
        live.config.site.name or name,
        None if time_s is None else datetime.fromtimestamp(time_s, UTC),
        meter.last_kw if meter else 0.0,
        max(meter.peaks_kw, default=None) if meter else None,
        len(live.controller.visits),
        len(live.site.chargers),
        live.config.service.shadow,
        live.alerts.standing,
    )
