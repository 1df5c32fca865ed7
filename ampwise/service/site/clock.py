"""Whether to believe a snapshot's time. One wild stamp must not close a billing month."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Annotated

from ampwise.service.store.documents import key

JUMP_S = 1800
CALLS_TO_CONFIRM = 3


def steady_clock() -> Callable[[], float]:
    """Unix seconds that do not follow the machine's clock when it is set."""
    offset_s = time.time() - time.monotonic()
    return lambda: offset_s + time.monotonic()


class Timing(Enum):
    IN_ORDER = auto()
    LATE = auto()
    JUMPED = auto()


@dataclass
class Timeline:
    """`site_s` is the latest believed time, and `received_s` the steady clock when it came."""

    site_s: Annotated[float | None, key("site_s")] = None
    received_s: Annotated[float, key("received_s")] = 0.0
    doubted_s: Annotated[float, key("doubted_s")] = 0.0
    first_doubted_s: Annotated[float, key("first_doubted_s")] = 0.0
    doubts: Annotated[int, key("doubts")] = 0

    def judge(self, time_s: float, steady_s: float, may_skip_ahead: bool) -> Timing:
        """A jump is believed once a few calls in a row go on from it."""
        if self.site_s is None:
            return Timing.IN_ORDER
        ahead_s = time_s - self.site_s
        if -JUMP_S <= ahead_s < 0:
            return Timing.LATE
        if ahead_s >= 0 and (may_skip_ahead or time_s <= self.now_s(steady_s) + JUMP_S):
            return Timing.IN_ORDER
        if time_s != self.doubted_s:
            self.doubts = self.doubts + 1 if time_s > self.doubted_s else 1
        self.doubted_s = time_s
        if self.doubts == 1:
            self.first_doubted_s = time_s
        return Timing.IN_ORDER if self.doubts >= CALLS_TO_CONFIRM else Timing.JUMPED

    def on_old_clock_s(self, time_s: float, steady_s: float, step_s: float) -> float | None:
        """If this time is that of a clock that was set back: what the old one would say."""
        if self.site_s is None or time_s >= self.site_s:
            return None
        return self.site_s + max(self.age_s(steady_s), time_s - self.first_doubted_s + step_s)

    def accept(self, time_s: float, steady_s: float) -> None:
        self.site_s, self.received_s, self.doubted_s, self.doubts = time_s, steady_s, 0.0, 0

    def age_s(self, steady_s: float) -> float:
        return max(0.0, steady_s - self.received_s)

    def now_s(self, steady_s: float) -> float:
        """What the site's clock should say by now."""
        return steady_s if self.site_s is None else self.site_s + self.age_s(steady_s)
