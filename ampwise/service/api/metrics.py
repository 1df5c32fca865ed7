"""Prometheus metrics."""

from collections import Counter as Tally
from collections.abc import Iterator

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from ampwise.service.site.alerts import KINDS
from ampwise.service.site.answer import Status
from ampwise.service.site.live import LiveSite

router = APIRouter(tags=["outputs"])


class Metrics(Collector):
    """Each app has a registry of its own."""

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
        ProcessCollector(registry=registry)
        registry.register(self)

    def _count(self, status: Status, seconds: float) -> None:
        self._steps.labels(status).inc()
        self._durations.observe(seconds)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        live = self._live
        with live.lock:
            live.watch()
            meter, timeline = live.controller.meter, live.state.timeline
            age_s = max(0.0, live.clock() - (timeline.received_s or self._started_s))
            plain = [
                ("cars", "Connected cars.", len(live.controller.visits)),
                (
                    "load_kw",
                    "The site's mean load in the last step.",
                    meter.last_kw if meter else 0,
                ),
                ("step_age_seconds", "Since the latest step, or else the start.", age_s),
                ("shadow", "1 in shadow mode.", live.config.service.shadow),
            ]
            peaks_kw = dict(enumerate(meter.peaks_kw if meter else ()))
            alerts = dict.fromkeys(KINDS, 0) | Tally(a.kind for a in live.alerts.standing)
        for name, meaning, value in plain:
            yield GaugeMetricFamily(f"ampwise_{name}", meaning, value)
        for name, meaning, label, values in (
            ("peak_kw", "The billing period's peak, by demand charge.", "charge", peaks_kw),
            ("alerts", "Standing alerts.", "kind", alerts),
        ):
            family = GaugeMetricFamily(f"ampwise_{name}", meaning, labels=[label])
            for key, value in values.items():
                family.add_metric([str(key)], value)
            yield family


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> PlainTextResponse:
    text = generate_latest(request.app.state.metrics.registry)
    return PlainTextResponse(text, media_type=CONTENT_TYPE_LATEST)
