"""A forecast's past errors, and the safety margin that covers most of them."""

from collections import deque
from typing import Any

_KEPT = 500
_COVERED_SHARE = 0.98
_REVIEW_EVERY = 12


class ForecastErrors:
    def __init__(self) -> None:
        self.margin_kw = 0.0
        self.worst_kw = 0.0
        self._errors_kw: deque[float] = deque(maxlen=_KEPT)
        self._count = 0

    def add(self, error_kw: float) -> None:
        self._errors_kw.append(error_kw := round(float(error_kw), 3))
        self._count += 1
        if error_kw > self.margin_kw or self._count % _REVIEW_EVERY == 0:
            ranked_kw = sorted(self._errors_kw)
            self.margin_kw = max(0.0, ranked_kw[int(_COVERED_SHARE * len(ranked_kw))])
            self.worst_kw = max(0.0, ranked_kw[-1])

    def dump(self) -> dict[str, Any]:
        return {
            "margin_kw": self.margin_kw,
            "worst_kw": self.worst_kw,
            "errors_kw": list(self._errors_kw),
            "count": self._count,
        }

    def restore(self, stored: dict[str, Any]) -> None:
        self.margin_kw, self.worst_kw = stored["margin_kw"], stored["worst_kw"]
        self._count = stored["count"]
        self._errors_kw = deque(stored["errors_kw"], maxlen=_KEPT)
