"""Keeping a meter read, by either protocol, through every fault."""

import asyncio
import logging
from collections.abc import Callable
from typing import NoReturn, Protocol

from ampwise.service.meters.faults import MeterError
from ampwise.service.meters.sample import Hookup, Sample
from siteconfig.meter_sources import ModbusSection, MqttSection
from siteconfig.site_file import SiteFile

logger = logging.getLogger(__name__)
Report = Callable[[Sample | MeterError], None]

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.25, 4.0


class _Meter(Protocol):
    async def listen(self, report: Report) -> NoReturn: ...


class Source:
    """Loads only the library that its protocol needs. Raises InputError for unusable settings."""

    def __init__(
        self, section: ModbusSection | MqttSection, config: SiteFile, with_energy: bool = False
    ) -> None:
        self.name, self.hookup = section.name, Hookup(section, config.site)
        self._needs_currents = config.fuse_a is not None
        self._meter: _Meter
        if isinstance(section, ModbusSection):
            from ampwise.service.meters.modbus import ModbusMeter

            self._meter = ModbusMeter(section, self.hookup, self._needs_currents, with_energy)
        else:
            from ampwise.service.meters.mqtt import MqttMeter

            self._meter = MqttMeter(section, self.hookup, self._needs_currents)

    def is_enough(self, sample: Sample) -> bool:
        """Power alone does not end a fault at a site with a main fuse."""
        return sample.site_a is not None or not self._needs_currents

    async def run(self, report: Report) -> NoReturn:
        pause_s, has_crashed = FIRST_PAUSE_S, False

        def pass_on(news: Sample | MeterError) -> None:
            nonlocal pause_s
            if isinstance(news, Sample):
                pause_s = FIRST_PAUSE_S
            report(news)

        while True:
            try:
                await self._meter.listen(pass_on)
            except MeterError as fault:
                report(fault)
            except Exception as error:  # the site must not lose its meter for good
                if not has_crashed:
                    logger.exception("reading the meter failed")
                has_crashed = True
                report(MeterError(f"could not be read ({type(error).__name__})", "See the log."))
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)
