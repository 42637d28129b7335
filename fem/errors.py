"""The ways in which a run ends early, each with its exit status."""

from collections.abc import Iterable
from difflib import get_close_matches


class CaseError(ValueError):
    """Bad input. The message names the file, the key, what is wrong and what would be right."""

    status = 2


class SolverError(RuntimeError):
    """The solve could not go on. What it had computed is in the output folder."""

    status = 1


def choices(wrong: object, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: the nearest known one, and all the choices."""
    names = list(known)
    by_lower = {name.lower(): name for name in names}
    close = get_close_matches(str(wrong).lower(), by_lower, n=1)
    listed = f"choose from {', '.join(names)}" if names else "there are none"
    return f'did you mean "{by_lower[close[0]]}"? Otherwise {listed}' if close else listed
