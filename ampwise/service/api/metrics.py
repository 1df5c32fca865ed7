"""Prometheus metrics."""

from collections import Counter as Tally
from collections.abc import Iterable, Iterator, Mapping

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Histogram,
    Metric,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from ampwise.service.site.alerts import KINDS
from ampwise.service.site.answer import Status
from ampwise.service.site.live import LiveSite

router = APIRouter(tags=["outputs"])
PROCESS = ProcessCollector(registry=None)


class Metrics(Collector):
    """Each site has a registry of its own. Reading it waits for no step."""

    def __init__(self, live: LiveSite) -> None:
        self._live = live
        self.registry = registry = CollectorRegistry()
        self._started_s = live.clock()
        self._steps = Counter("ampwise_steps", "Answered snapshots.", ["status"], registry=registry)
        for status in Status:
            self._steps.labels(status)
        self._durations = Histogram(
            "ampwise_step_duration_seconds", "With storage.", registry=registry
        )
        live.on_step.append(self._count)
        registry.register(self)

    def _count(self, status: Status, seconds: float) -> None:
        self._steps.labels(status).inc()
        self._durations.observe(seconds)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        live = self._live
        live.watch()
        meter, timeline = live.controller.meter, live.state.timeline
        age_s = max(0.0, live.clock() - (timeline.received_s or self._started_s))
        for name, meaning, value in (
            ("cars", "Connected cars.", len(live.controller.visits)),
            ("load_kw", "The site's mean load in the last step.", meter.last_kw if meter else 0),
            ("step_age_seconds", "Since the latest step, or else the start.", age_s),
            ("shadow", "1 in shadow mode.", live.config.service.shadow),
        ):
            yield GaugeMetricFamily(f"ampwise_{name}", meaning, value)
        peaks_kw = dict(enumerate(meter.peaks_kw if meter else ()))
        alerts = dict.fromkeys(KINDS, 0) | Tally(a.kind for a in live.alerts.standing)
        for name, meaning, label, values in (
            ("peak_kw", "The billing period's peak, by demand charge.", "charge", peaks_kw),
            ("alerts", "Standing alerts.", "kind", alerts),
        ):
            family = GaugeMetricFamily(f"ampwise_{name}", meaning, labels=[label])
            for key, value in values.items():
                family.add_metric([str(key)], value)
            yield family


def by_site(sites: Mapping[str, Metrics]) -> Iterable[Metric]:
    """One family for each name, with a `site` label."""
    merged: dict[str, Metric] = {}
    for site, own in sites.items():
        for family in own.registry.collect():
            samples = [s._replace(labels={"site": site, **s.labels}) for s in family.samples]
            family.samples = []
            merged.setdefault(family.name, family).samples += samples
    return merged.values()


def exposition(families: Iterable[Metric]) -> PlainTextResponse:
    class Given(Collector):
        def collect(self) -> Iterable[Metric]:
            return families

    return PlainTextResponse(generate_latest(Given()), media_type=CONTENT_TYPE_LATEST)


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> PlainTextResponse:
    if request.scope.get("is_one_of_many"):  # the process's figures would tell of the others
        return exposition(by_site({request.scope["site"]: request.state.metrics}))
    return exposition([*request.state.metrics.registry.collect(), *PROCESS.collect()])
