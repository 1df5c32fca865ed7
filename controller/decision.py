"""What comes out of the controller."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from controller.arrays import Floats


class Reason(StrEnum):
    """Why a charger got its pilot, in words for a driver or an operator."""

    ROOM_TO_SPARE = "room to spare"
    LEAVING_SOON = "leaving soon"
    NEEDS_MUCH = "large need"
    GUARANTEE = "guarantee"
    PEAK_TARGET = "peak target"
    CHEAPER_LATER = "cheaper later"
    REFERENCE = "following the schedule"
    REQUEST_MET = "estimate reached"
    PANEL_LIMIT = "panel limit"
    MAIN_FUSE = "main fuse"
    IMBALANCE = "line imbalance"
    SITE_CAP = "site cap"
    BACKEND_LIMIT = "backend's limit"
    TAPERING = "tapering"
    CAR_LIMIT = "car's own limit"
    NOT_DRAWING = "not drawing"
    FALLBACK = "safe fallback"
    RESERVED = "out of reach"
    RESERVE_KEPT = "room kept in reserve"
    UNCONTROLLED = "uncontrolled"


@dataclass(frozen=True, slots=True)
class Outlook:
    """The charging load that the controller expects between each edge (Unix s) and the next."""

    edges_s: Floats
    charging_kw: Floats
    peak_targets_kw: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Decision:
    """A pilot and a reason for each station with a car. Other stations get 0 A.

    `failure` says why the strategy gave no answer, in which case the pilots are an equal share.
    `guarantees_at_risk` gives, by session, the energy by which a guarantee will be missed.
    """

    time: datetime
    pilots_a: Mapping[str, float]
    reasons: Mapping[str, Reason]
    outlook: Outlook | None = None
    failure: str | None = None
    guarantees_at_risk_kwh: Mapping[str, float] | None = None
