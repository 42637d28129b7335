"""Tables and the progress bar. Users' text is never read as markup."""

import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from fem.cli.launch import TERMINAL, rank


def table(rows: Sequence[Sequence[object]], indent: str = "", widest: float = math.inf) -> None:
    """Print rows in columns. A cell longer than `widest` pushes on the rest of its row, and pads no other."""
    cells = [
        [f"{cell:.5g}" if isinstance(cell, float) else "" if cell is None else str(cell) for cell in row]
        for row in rows
    ]
    widths = [
        max((len(row[column]) for row in cells if column < len(row) and len(row[column]) <= widest), default=0)
        for column in range(max(map(len, cells), default=0))
    ]
    for row in cells:
        print(indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=False)).rstrip())


def found_at(tree: Any, *keys: str | int) -> float | None:
    for key in keys:
        try:
            tree = tree[key]
        except (LookupError, TypeError):
            return None
    return tree


def remarks(notes: Sequence[str], warnings: Sequence[str]) -> None:
    for note in notes:
        print(f"note: {note}")
    sys.stdout.flush()
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


@contextmanager
def progress_of_tasks() -> Iterator[Callable[[str, float | None], None]]:
    """Show a progress bar, and yield a function that sets its task and the share done, if that is known."""
    if rank() or not (sys.stderr.isatty() or TERMINAL in os.environ):
        yield lambda task, share: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True, force_terminal=True)
    with Progress(*Progress.get_default_columns()[:3], TimeElapsedColumn(), console=console, transient=True) as bar:
        task_id = bar.add_task("", total=None)

        def show(task: str, share: float | None) -> None:
            is_new = task != bar.tasks[0].description
            # `update` cannot make a bar pulse again, and at its total a task's clock would stop.
            bar.tasks[0].total = None if share is None else 1.001
            bar.update(task_id, description=task, completed=share or 0, refresh=is_new)

        yield show


@contextmanager
def progress_bar(task: str) -> Iterator[Callable[[float], None]]:
    with progress_of_tasks() as show:
        show(task, None)
        yield lambda share: show(task, share)
