"""Tables go to the standard output as Markdown, and progress to the standard error."""

import sys
from collections.abc import Iterable, Sequence


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def figure(number: float) -> str:
    """Format a number to three significant digits, with no exponent."""
    return f"{number:,.0f}" if number >= 100 else f"{number:#.3g}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)
