"""The ways in which a set or a method gives up, and help with misspelt names."""

from collections.abc import Iterable
from difflib import get_close_matches


class Unsupported(Exception):
    """The set cannot do what the method asks of it."""


class Breakdown(Exception):
    """The computation cannot make further progress."""


class Diverged(Exception):
    """The iterates or the values of F left the range of meaningful numbers."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known name, or nothing."""
    nearest = get_close_matches(str(name), list(known), n=1, cutoff=0.5)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
