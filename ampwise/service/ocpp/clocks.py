"""A charger's clock, learned from the stamps on its messages."""

from datetime import UTC, datetime, tzinfo

from ampwise.service.ocpp.records import ChargerRecord
from evdata.unix_time import DAY_S

_RIGHT_S = 5  # stamps are whole seconds, and take a moment to arrive
_AGREEING_STAMPS, _AGREEING_S = 3, 8
_BURST_S = 1  # of stamps that come together, the newest counts
_ZONE_FIT_S = 900
_EARLIEST_S, _LATEST_S = -DAY_S, 2**32


class ChargerClock:
    """An offset is the charger's time less ours. Within `slack_s` the clock counts as right.

    One old stamp may be from a backlog, so it only casts doubt. A backlog arrives faster than it
    was recorded, and only a wrong clock gives the same offset while real time passes.
    """

    def __init__(self, record: ChargerRecord, zone: tzinfo, slack_s: float) -> None:
        self._record, self._zone, self._slack_s = record, zone, max(slack_s, _RIGHT_S)
        self._latest_s: float | None = None  # the offset of the latest stamp
        self._stamped_s = 0.0
        self._run: tuple[float, float, int] | None = None  # its start, offset and length

    @property
    def known_s(self) -> float | None:
        """The offset, if it has been learned and the latest stamp bears it out."""
        return None if self._is_doubted else self._record.clock_offset_s

    @property
    def likely_s(self) -> float:
        return (self._latest_s if self._is_doubted else self._record.clock_offset_s) or 0.0

    @property
    def least_s(self) -> float:
        """The offset to end a limit by: if it is wrong, the limit ends early."""
        if (known_s := self.known_s) is not None:
            return known_s
        return min(self._record.clock_offset_s or 0.0, self._latest_s or 0.0)

    @property
    def is_off(self) -> bool:
        return self.differs_from(0.0)

    def differs_from(self, offset_s: float) -> bool:
        return abs(self.likely_s - offset_s) > self._slack_s

    @property
    def _is_doubted(self) -> bool:
        learned_s = self._record.clock_offset_s or 0.0
        return self._latest_s is not None and abs(self._latest_s - learned_s) > self._slack_s

    def reconnect(self) -> None:
        self._latest_s = self._run = None

    def forget(self) -> None:
        """A boot may have reset the clock, or set it by our answer."""
        self._record.clock_offset_s = self._record.stamps_are_local = None

    def read(self, text: str | None, now_s: float) -> float | None:
        """Unix seconds on its own clock. With no zone: UTC or the site's time, whichever fits."""
        try:
            time = datetime.fromisoformat(text or "")
            if time.tzinfo:
                return time.timestamp()
            utc_s = time.replace(tzinfo=UTC).timestamp()
            folds_s = [time.replace(tzinfo=self._zone, fold=n).timestamp() for n in (0, 1)]
        except (ValueError, OverflowError):
            return None
        by_choice = {False: utc_s, True: min(folds_s, key=lambda time_s: abs(time_s - now_s))}
        record = self._record
        # An old stamp may fit the other way by chance, but none can be from the future.
        chosen = record.stamps_are_local
        if chosen is None or by_choice[chosen] > now_s + _ZONE_FIT_S:
            fitting = [way for way, at_s in by_choice.items() if abs(at_s - now_s) < _ZONE_FIT_S]
            record.stamps_are_local = fitting[0] if len(fitting) == 1 else chosen
        return by_choice[bool(record.stamps_are_local)]

    def corrected_s(self, stamp_s: float) -> float:
        """On our clock. A small lag is left in, since it may be the message that was late."""
        offset_s = self._record.clock_offset_s or 0.0
        return stamp_s if -self._slack_s <= offset_s <= 0 else stamp_s - offset_s

    def observe(self, stamp_s: float | None, now_s: float) -> None:
        """Take the newest stamp of a message that has just come."""
        if stamp_s is None or not _EARLIEST_S <= stamp_s <= _LATEST_S:
            return
        offset_s, record = stamp_s - now_s, self._record
        is_outdone = self._latest_s is not None and offset_s < self._latest_s - _RIGHT_S
        if is_outdone and now_s - self._stamped_s < _BURST_S:
            return
        self._latest_s, self._stamped_s = offset_s, now_s
        began_s, run_s, length = self._run or (now_s, offset_s, 0)
        if abs(offset_s - run_s) > _RIGHT_S / 2:
            began_s, run_s, length = now_s, offset_s, 0
        self._run = began_s, run_s, length + 1
        learned_s = record.clock_offset_s
        if abs(offset_s) <= _RIGHT_S:
            record.clock_offset_s = 0.0
        elif length + 1 >= _AGREEING_STAMPS and now_s - began_s >= _AGREEING_S:
            record.clock_offset_s = run_s
        elif learned_s is not None and learned_s + _RIGHT_S < offset_s < 0:
            record.clock_offset_s = offset_s  # it is not as far behind as was thought

    def confirm(self, stamp_s: float | None, now_s: float) -> None:
        """Take the time in a reply, which no backlog holds, if the charger's own stamps agree."""
        if stamp_s is None or self._latest_s is None:
            return
        offset_s = stamp_s - now_s
        if abs(offset_s - self._latest_s) <= _RIGHT_S:
            self._record.clock_offset_s = offset_s if abs(offset_s) > _RIGHT_S else 0.0
