"""How a simulated car and its meter differ from the ideal."""

from dataclasses import dataclass
from typing import Literal

Ending = Literal["abrupt", "straight", "stepped"]


@dataclass(frozen=True, slots=True)
class CarBehaviour:
    """The defaults are the plain car: it takes its whole pilot, and its meter is exact."""

    below_pilot_a: float = 0.0
    ending: Ending = "straight"
    restart_minutes: float = 0.0
    meter_noise_a: float = 0.0
    meter_delay_steps: int = 0
