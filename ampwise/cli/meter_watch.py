"""One run of `ampwise meter`: its readings, warnings and verdict."""

import asyncio
from collections import deque
from collections.abc import Iterable
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from ampwise.cli.output import note, warn
from ampwise.service.meters import installation
from ampwise.service.meters.faults import MeterError, SilenceError
from ampwise.service.meters.sample import LINES, Input, Sample
from ampwise.service.meters.source import Source
from ampwise.service.meters.tasks import stop_task
from evdata.errors import InputError, suggest
from evdata.log import quote
from siteconfig.meter_sources import ModbusSection, MqttSection
from siteconfig.site_file import SiteFile

_JUDGED_SAMPLES = 5
_TRIES = 2  # one bad answer may be noise
_SLOW_S = 12


class Watch:
    def __init__(
        self,
        section: ModbusSection | MqttSection,
        config: SiteFile,
        test_load: str | None,
        as_json: bool,
    ) -> None:
        self._source = Source(section, config, with_energy=True)
        self._config, self._as_json = config, as_json
        self._expected = None if test_load is None else _lines_of(test_load, config)
        if self._expected and not any(layout.current_a for layout in section.layouts):
            raise InputError("--test-load needs line currents, and this meter has none. Omit it.")
        self._before: Sample | None = None
        self._load_was_seen = False
        self._recent: deque[Sample] = deque(maxlen=_JUDGED_SAMPLES)
        self._readings: list[dict[str, Any]] = []
        self._warnings: dict[str, str] = {}  # by kind

    async def run(self, count: int | None, wait_s: float) -> None:
        """Raises InputError if the meter cannot be read."""
        queue: asyncio.Queue[Sample | MeterError] = asyncio.Queue()
        task = asyncio.create_task(self._source.run(queue.put_nowait))
        loop, taken = asyncio.get_running_loop(), 0
        try:
            while taken != count and not self._load_was_seen:
                began_s = loop.time()
                self._take(await self._next(queue, wait_s))
                taken += 1
                if self._config.fuse_a and (gap_s := loop.time() - began_s) > _SLOW_S:
                    slow = f"A reading took {gap_s:.0f} s. A main fuse needs one every 10 s."
                    self._warn([("slow", slow)])
        finally:
            await stop_task(task)

    def conclude(self) -> None:
        if self._expected and not self._load_was_seen:
            self._warn([("unclear", "No test load showed. It must draw at least 4 A.")])
        elif self._load_was_seen and not self._warnings:
            note("The test load showed where it should, as import.")
        elif self._recent and not any(sample.site_a for sample in self._recent):
            note("No line currents came, so the wiring could not be checked.")
        elif self._recent and not self._warnings:
            note("Nothing looks wrong. To check the order of the lines too, use --test-load.")

    def document(self) -> dict[str, Any]:
        warnings = [{"kind": kind, "message": text} for kind, text in self._warnings.items()]
        return {"readings": self._readings, "warnings": warnings}

    async def _next(self, queue: asyncio.Queue[Sample | MeterError], wait_s: float) -> Sample:
        fault: MeterError = SilenceError("gives no reading", "Check that it can be reached.")
        failures: list[MeterError] = []
        try:
            async with asyncio.timeout(wait_s):
                while self._recent or len(failures) < _TRIES:
                    if isinstance(news := await queue.get(), MeterError):
                        fault = news
                        if not isinstance(news, SilenceError):
                            failures.append(news)
                    elif self._source.is_enough(news):
                        if failures:
                            self._warn([("interrupted", failures[0].about(self._source.name))])
                        return news
        except TimeoutError:
            if isinstance(fault, SilenceError):
                longer = f"{fault.remedy} To wait longer than {wait_s:g} s, use --wait."
                fault = SilenceError(fault.cause, longer)
        raise InputError(fault.about(self._source.name))

    def _take(self, sample: Sample) -> None:
        time = datetime.now(ZoneInfo(self._config.site.timezone))
        if self._as_json:
            self._readings.append(_as_record(time, sample))
        else:
            print(_as_line(time, sample), flush=True)
        self._recent.append(sample)
        hookup = self._source.hookup
        self._warn(installation.warnings(self._recent, hookup, self._config.fuse_a))
        if self._expected and sample.site_a:
            if self._before is None:
                self._before = sample
                note("Now switch the load on.")
            found = installation.judge_test_load(self._before, sample, self._expected, hookup)
            self._load_was_seen = found is not None
            self._warn((f"test-{kind}", message) for kind, message in found or ())

    def _warn(self, found: Iterable[tuple[str, str]]) -> None:
        for kind, message in found:
            if kind not in self._warnings:
                self._warnings[kind] = message
                warn(message)


def _lines_of(place: str, config: SiteFile) -> list[str]:
    """Those that a one-phase car at a station loads, or else the one or two that are named."""
    feeds = config.site.feeds()
    if place in feeds:
        first_phase = feeds[place].currents[0]
        return [line for line, amps in zip(LINES, first_phase, strict=True) if abs(amps) > 0.01]
    if set(lines := place.upper().split("-")) <= set(LINES):
        return sorted(set(lines))
    raise InputError(
        f"--test-load {quote(place)} is no line or station. {suggest(place, [*LINES, *feeds])}"
    )


def _as_line(time: datetime, sample: Sample) -> str:
    parts = [f"{time:%H:%M:%S}", f"{sample.site_kw:7.2f} kW"]
    for one in sample.inputs:
        cells = (one.current_a, "{:6.1f} A"), (_kw(one), "{:6.2f} kW"), (one.volts, "{:3.0f} V")
        if shown := [form.format(value) for value, form in cells if value is not None]:
            parts.append(" ".join([one.line, *shown]))
    if sample.import_kwh is not None:
        parts.append(f"{sample.import_kwh:.1f} kWh")
    return " | ".join(parts)


def _as_record(time: datetime, sample: Sample) -> dict[str, Any]:
    return {
        "time": time.isoformat(timespec="seconds"),
        "site_kw": _rounded(sample.site_kw),
        "site_a": sample.site_a and [_rounded(amps) for amps in sample.site_a],
        "line_kw": [_rounded(_kw(one)) for one in sample.inputs],
        "line_v": [_rounded(one.volts) for one in sample.inputs],
        "import_kwh": _rounded(sample.import_kwh),
    }


def _kw(one: Input) -> float | None:
    return None if one.power_w is None else one.power_w / 1000


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3)
