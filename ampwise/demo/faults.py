"""How a virtual charger can misbehave. The numbers are those of docs/ocpp.md."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo


def _never(action: str) -> bool:
    return False


@dataclass
class Faults:
    """Going offline (12), rebooting (14) and a car's own habits (23 to 25) are not settings."""

    only_unit: str | None = None  # 1
    tells_unit: bool = True
    rejected_purposes: tuple[str, ...] = ()  # 2
    only_stack_zero: bool = False  # 3
    rejected_kind: str | None = None  # 4
    clock_behind_s: float = 0.0  # 5 and 28: below 0 if it is ahead
    most_decimals: int = 1  # 6
    ignores_limits: bool = False  # 7
    surges_on_resume: bool = False  # 8
    keeps_transaction_profiles: bool = False  # 9
    forgets_profiles: bool = False  # 14
    drops_reply: Callable[[str], bool] = _never  # 15: it acts on a call, and sends no answer
    drops_call: Callable[[str], bool] = _never  # 15: it neither acts nor answers
    loses_reply: Callable[[str], bool] = _never  # 16: it misses our answer, and says it again
    stops_with_no_id: bool = False  # 17
    asks_before_answering: bool = False  # 19
    broken_samples: bool = False  # 20
    kwh_as_wh: bool = False  # 21
    counts_per_session: bool = False  # 21
    sample_s: float | None = None  # 22: whatever it is asked for
    reported_phases: tuple[str | None, ...] | None = None  # 27: None among them is unlabelled
    power_of_one_phase: bool = False  # 27: given as the whole
    sums_phases: bool = False  # 27: in a current that is unlabelled
    reports_both_legs: bool = False  # 34
    location: str | None = None  # 35
    reports_own_use: bool = False  # 35: as a second set of readings, from its body
    skips_delay: bool = False  # 36: of a relative schedule it follows the last period alone
    fails_call: Callable[[str], bool] = _never  # 37: it answers with an error
    hangs_up_on: tuple[str, ...] = ()  # 37
    skips_transactions: bool = False  # 38
    waits_for_start: bool = False  # 39
    lacked_measurands: tuple[str, ...] = ()  # 40
    stamps_in: tzinfo | None = None  # 41: and leaves the zone out
