"""Tables go to the standard output as Markdown, and progress to the standard error."""

import sys
from collections.abc import Iterable, Sequence
from statistics import median


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def figure(number: float) -> str:
    """Format a number to three significant digits, with no exponent."""
    return f"{number:,.0f}" if number >= 100 else f"{number:#.3g}"


def spread(values: Sequence[float]) -> str:
    """Format the median of some values, with their range if there are several."""
    return figure(median(values)) + f" ({figure(min(values))} to {figure(max(values))})" * (len(values) > 1)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)
