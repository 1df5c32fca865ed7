"""Why a meter gives no reading."""


class MeterError(Exception):
    """`cause` goes on from the meter's name. Faults with the same `remedy` count as one."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy

    def about(self, meter: str) -> str:
        return f"{meter} {self.cause}. {self.remedy}"


class SilenceError(MeterError):
    """What to say if the wait goes on. A meter that publishes seldom is silent most of the time."""


def nonsense(what: str) -> MeterError:
    return MeterError(f"gives {what}", "Check that the model, or your description of it, is right.")
