"""The errors that users read."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the place, the cause and the remedy."""


class BadKey(InputError):
    """A value that cannot be used, found by code that knows its key but not its file."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}")


class CannotEstimate(InputError):
    """The log does not hold what an estimator needs."""


class FlightFailure(Exception):
    """A flight that must not be scored. The message is the reason stored with the case."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them."""
    choices = sorted(known)
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower, n=1)
    return f"Did you mean '{by_lower[nearest[0]]}'?" if nearest else f"Choose from: {', '.join(choices)}."


def check_choice(key: str, value: object, known: Iterable[str]) -> None:
    choices = list(known)
    if value not in choices:
        raise BadKey(key, f"cannot be '{value}'. {suggest(str(value), choices)}")


def spelt_as(word: str, known: Iterable[str]) -> str:
    """The known word that differs only in letter case or padding; else the word itself."""
    choices = list(known)
    alike = (choice for choice in choices if choice.lower() == word.strip().lower())
    return word if word in choices else next(alike, word)
