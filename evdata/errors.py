"""The one error that users see."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the row or key, the value and the remedy."""


def refuse_newer_format(what: str, found: object, known: int, otherwise: str = "") -> None:
    """Call it before anything else is read. `otherwise` is a remedy besides an upgrade."""
    if isinstance(found, int) and found > known:
        raise InputError(
            f"{what} has format {found}, and this ampwise reads format {known}. "
            f"Upgrade ampwise{otherwise and f', or {otherwise}'}."
        )


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return the remedy for a mistyped name: the nearest valid one, or else all of them."""
    valid = list(choices)
    nearest = difflib.get_close_matches(word, valid, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(valid)}."
