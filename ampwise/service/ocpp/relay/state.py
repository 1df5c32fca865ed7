"""How one charger's link to the backend is doing."""

import math
from dataclasses import dataclass, field
from typing import Literal

Connection = Literal["offline", "online", "redialling", "down", "refused"]

_TRIES = 2
_PROMPT_S = 2
_SLOW_S = 20
_FAULT_KNOWN_S = 3600
_RESEND_WITHIN_S = 300


@dataclass(slots=True)
class BackendLink:
    """`fault` says why it is down or refused. A charger that `is_leaving` is about to be closed.

    From then until the backend next answers it, that `is_in_doubt`, and nothing is raised.
    `boot` is what became of its latest boot message. Only after `accepted` may it be called.
    """

    connection: Connection = "offline"
    fault: str | None = None
    boot: Literal["accepted", "unanswered", "refused"] = "accepted"
    is_leaving: bool = False
    is_in_doubt: bool = False
    failed_s: float = 0.0
    _tried_a: list[list[float]] = field(default_factory=list)
    _asked_s: float | None = None
    _troubled_s: float = -math.inf
    _trouble: str | None = None

    def begin(self) -> None:
        """A charger whose boot went unanswered sends it again, if it matters."""
        self.is_leaving, self._asked_s = False, None
        self.boot = "accepted" if self.boot == "unanswered" else self.boot

    def forget_old_fault(self, now_s: float) -> None:
        """A charger that has stopped dialling says nothing of the backend."""
        if self.connection in ("down", "refused") and now_s - self.failed_s > _FAULT_KNOWN_S:
            self.connection, self.fault = "offline", None

    def may_try(self, defaults_a: list[float]) -> bool:
        """Whether to let it in with no backend, for these. That may cost its queue an attempt."""
        if self._tried_a.count(defaults_a) >= _TRIES:
            return False
        self._tried_a = [*self._tried_a[-_TRIES:], defaults_a]
        return True

    def note_call(self, now_s: float) -> None:
        self._note_wait(now_s)
        self._asked_s = now_s

    def note_answer(self, now_s: float, will_be_resent: bool) -> None:
        self.is_in_doubt = self.is_leaving
        if self._asked_s is None:  # to a call that the charger had given up
            return
        self._troubled_s, self._trouble, self._tried_a = -math.inf, None, []
        self._note_wait(now_s)
        self._asked_s = None
        if will_be_resent:
            self._troubled_s, self._trouble = now_s, "answers errors"

    def is_holding_up(self, now_s: float) -> bool:
        """Whether the charger may have news that is stuck in its queue, behind an earlier call."""
        return self._waited_s(now_s) > _PROMPT_S or now_s - self._troubled_s < _RESEND_WITHIN_S

    def word(self, now_s: float) -> str:
        if self.connection != "online":
            return self.connection
        if self._waited_s(now_s) >= _SLOW_S:
            return "slow"
        if self._trouble and self.is_holding_up(now_s):
            return self._trouble
        return "online" if self.boot == "accepted" else "boot not accepted"

    def _waited_s(self, now_s: float) -> float:
        return 0.0 if self._asked_s is None else now_s - self._asked_s

    def _note_wait(self, now_s: float) -> None:
        if (waited_s := self._waited_s(now_s)) > _PROMPT_S:
            self._troubled_s, self._trouble = now_s, "slow" if waited_s >= _SLOW_S else None
