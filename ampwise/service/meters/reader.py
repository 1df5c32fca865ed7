"""Handing the site the readings and faults of the meter that its file names."""

import asyncio
import logging
import math
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from ampwise.service.meters.faults import MeterError, SilenceError
from ampwise.service.meters.sample import Sample
from ampwise.service.meters.source import Source
from ampwise.service.site import actions
from ampwise.service.site.live import LiveSite
from ampwise.service.site.readings import Reading

logger = logging.getLogger(__name__)

_LOG_AGAIN_S = 600  # so that a fault that comes and goes does not fill the log


def meter_job(live: LiveSite) -> Callable[[], Coroutine[Any, Any, None]] | None:
    """What reads the meter, if the site file names one."""
    if not (section := live.config.meter and live.config.meter.source):
        return None
    source = Source(section, live.config)
    return partial(source.run, _Reporter(live, source).report)


class _Reporter:
    def __init__(self, live: LiveSite, source: Source) -> None:
        self._live, self._source = live, source
        self._fault: MeterError | None = None
        self._seen_s: dict[str, float] = {}  # by remedy
        self._is_logged = False

    def report(self, news: Sample | MeterError) -> None:
        if isinstance(news, MeterError):
            return self._set_fault(news)
        if self._fault and self._source.is_enough(news):
            actions.set_meter_fault(self._live, None)
            if self._is_logged:
                logger.info("%s is read again.", self._source.name)
            self._fault, self._is_logged = None, False
        reading = Reading(self._live.now_s, site_kw=news.site_kw, site_a=news.site_a)
        actions.add_reading(self._live, reading)

    def _set_fault(self, fault: MeterError) -> None:
        message, now_s = fault.about(self._source.name), asyncio.get_running_loop().time()
        self._fault = fault
        actions.set_meter_fault(self._live, message)
        if not isinstance(fault, SilenceError):  # that is logged with the alert, if it comes to one
            if now_s - self._seen_s.get(fault.remedy, -math.inf) > _LOG_AGAIN_S:
                logger.warning("%s", message)
                self._is_logged = True
            self._seen_s[fault.remedy] = now_s
