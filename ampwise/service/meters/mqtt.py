"""Taking a meter's readings from an MQTT broker."""

import asyncio
import logging
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

import aiomqtt

from ampwise.service.api.credentials import read_secrets
from ampwise.service.meters.faults import MeterError, SilenceError
from ampwise.service.meters.inbox import Inbox
from ampwise.service.meters.mqtt_link import connected
from ampwise.service.meters.sample import LINES, Hookup, Sample
from ampwise.service.meters.tasks import stop_task
from ampwise.service.meters.topics import Field, fields_by_topic, values_in
from evdata.errors import InputError
from evdata.log import quote
from siteconfig.meter_sources import MqttSection

_QUIET = logging.Logger("mqtt", logging.CRITICAL)  # the library would log every retry
REPLY_S = 3.0
WATCH_S = 2.0
_SETTLE_S, _LONGEST_BURST_S = 0.1, 0.5  # for the rest of a reading that comes field by field
_LOGIN_REFUSALS = (134, 135)
_MOST_QUEUED = 1000
_CHECK_BROKER = "Check the host and port, the network, and that the broker runs."
_NO_MQTT_ANSWER = ssl.SSLError, ConnectionResetError, TimeoutError


class MqttMeter:
    """Raises InputError at once if a password or certificate cannot be read."""

    def __init__(self, section: MqttSection, hookup: Hookup, needs_currents: bool) -> None:
        self._section, self._hookup, self._needs_currents = section, hookup, needs_currents
        self._fields = fields_by_topic(section)
        self._tls = _tls_context(section) if section.uses_tls else None
        self._password = section.password.get_secret_value() if section.password else None
        if section.password_file:
            self._password = read_secrets(section.password_file).strip("\r\n")

    async def listen(self, report: Callable[[Sample | MeterError], None]) -> NoReturn:
        """For as long as one connection lasts. Ends in MeterError."""
        section, was_connected = self._section, False
        client = aiomqtt.Client(
            section.host,
            section.broker_port,
            username=section.username,
            password=self._password,
            tls_context=self._tls,
            timeout=REPLY_S,
            logger=_QUIET,
            max_queued_incoming_messages=_MOST_QUEUED,
        )
        try:
            async with connected(client):
                was_connected = True
                codes = await client.subscribe([(topic, 0) for topic in self._fields])
                if all(getattr(code, "is_failure", False) for code in codes):
                    raise MeterError("may not be subscribed to", "Let this login read its topic.")
                feed = _Feed(self._fields, self._hookup, self._needs_currents, report)
                await _follow(client, feed, section.topic)
        except aiomqtt.MqttError as error:
            raise _explain(error, was_connected) from None


class _Feed:
    """What one connection has heard."""

    def __init__(
        self,
        fields: dict[str, list[Field]],
        hookup: Hookup,
        needs_currents: bool,
        report: Callable[[Sample | MeterError], None],
    ) -> None:
        self._fields, self._hookup, self._report = fields, hookup, report
        self._needs_currents, self._inbox = needs_currents, Inbox(hookup.needed)
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._burst_s = self._read_s = 0.0
        self._fault: MeterError | None = None
        self._unread = "sends nothing"
        self._is_understood = self._has_power = self.has_heard = False

    async def take_in(self, client: aiomqtt.Client) -> None:
        try:
            async for message in client.messages:
                self.has_heard = True
                self._add(message.topic.value, message.payload, message.retain)
        finally:
            if self._timer:
                self._timer.cancel()

    def report_silence(self) -> None:
        now_s = self._loop.time()
        if self._fault or now_s - self._read_s < WATCH_S:
            return
        lacking = [LINES[index] for index in self._inbox.lacking(now_s)]
        if self._has_power and self._needs_currents and lacking:
            cause = f"sends no current for {' and '.join(lacking)}, which fuse_a needs"
            remedy = "Have it send every current in each reading, and check site.phases."
        elif self._is_understood:
            cause = "has stopped sending readings"
            remedy = "Check its power and network, and how often it is set to publish."
        else:
            cause = self._unread
            remedy = "Check the topic and the model, and that the device publishes to this broker."
        self._has_power = self._has_power and bool(lacking)
        self._report(SilenceError(cause, remedy))

    def _add(self, topic: str, payload: bytes, is_retained: bool) -> None:
        if is_retained:  # the broker's copy may be years old
            self._unread = "has only an old, retained message at the broker"
            return
        if not (values := values_in(payload, self._fields.get(topic, []))):
            start = quote(payload[:100].decode(errors="replace"))
            self._unread = f"sends none of the expected fields, but {start} on {quote(topic)}"
            return
        now_s = self._loop.time()
        if self._timer:
            self._timer.cancel()
        else:
            self._burst_s = now_s
        if self._inbox.add(values, now_s) or now_s - self._burst_s > _LONGEST_BURST_S:
            self._pass_on(topic)
        else:
            self._timer = self._loop.call_later(_SETTLE_S, self._pass_on, topic)

    def _pass_on(self, topic: str) -> None:
        self._timer, now_s = None, self._loop.time()
        if not (values := self._inbox.take(now_s)):
            self._unread = f"sends no number for its power or currents on {quote(topic)}"
            return
        self._is_understood = True
        try:
            sample = self._hookup.sample(values)
        except MeterError as fault:
            self._fault, self._inbox = fault, Inbox(self._hookup.needed)
            return self._report(fault)
        self._has_power = sample.site_a is None
        if sample.site_a or not self._needs_currents:
            self._fault, self._read_s = None, now_s
        self._report(sample)


async def _follow(client: aiomqtt.Client, feed: _Feed, topic: str) -> NoReturn:
    taking_in = asyncio.create_task(feed.take_in(client))
    try:
        while True:
            feed.report_silence()
            feed.has_heard = False
            await asyncio.wait([taking_in], timeout=WATCH_S)
            if taking_in.done():
                taking_in.result()
            if not feed.has_heard:  # any broker answers this, unless the link is half open
                await client.unsubscribe(f"{topic}/ampwise-probe")
    finally:
        with suppress(aiomqtt.MqttError):
            await stop_task(taking_in)


def _explain(error: aiomqtt.MqttError, was_connected: bool) -> MeterError:
    if was_connected:
        return MeterError("is out of reach, as the link to its broker broke", _CHECK_BROKER)
    if getattr(getattr(error, "rc", None), "value", None) in _LOGIN_REFUSALS:
        return MeterError(
            "is out of reach, as its broker refuses the login", "Check username and password."
        )
    if isinstance(cause := error.__context__, ssl.SSLCertVerificationError):
        return MeterError(
            f"is out of reach, as its broker's certificate fails ({cause.verify_message})",
            "Name its authority in ca_file, and use the host that the certificate names.",
        )
    if isinstance(cause, OSError) and not isinstance(cause, _NO_MQTT_ANSWER):
        reason = cause.strerror or type(cause).__name__
        return MeterError(f"is out of reach, as its broker is not there ({reason})", _CHECK_BROKER)
    return MeterError(
        f"is out of reach, as its broker does not answer ({error})",
        "Check the host and port, and whether the broker wants tls or a cert_file.",
    )


def _tls_context(section: MqttSection) -> ssl.SSLContext:
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=section.ca_file)
        if section.cert_file:
            key = "cert_file"
            context.load_cert_chain(section.cert_file, section.key_file, password="")
    except OSError as error:
        raise InputError(
            f"{section.key}.{key}: {getattr(section, key)} cannot be used ({error.strerror}). "
            f"Give a PEM certificate{', with its unencrypted key' * (key == 'cert_file')}."
        ) from None
    return context
