"""`bioheat verify`."""

from argparse import Namespace
from collections.abc import Sequence

from fem import backend
from fem.cli.arguments import Command
from fem.cli.display import table
from fem.cli.launch import leave_at_once_on_signals, rank
from fem.errors import CaseError, SolverError, choices

HEADINGS = ("quantity", "unit", "reference", "bioheat", "error", "tolerance", "")


def register(command: Command) -> None:
    add = command("verify", "verify:verify", "compare with exact and published values", case=False).add_argument
    add("names", nargs="*", metavar="NAME", help="run only the checks with this in their name or source")
    add("--list", action="store_true", help="list the checks, and run none")


def _say(line: str = "") -> None:
    if not rank():
        print(line.rstrip(), flush=True)


def _line(cells: Sequence[str]) -> str:
    return "  {:<44} {:<8} {:>11} {:>11} {:>9} {:>9}  {}".format(*cells)


def verify(options: Namespace) -> int:
    leave_at_once_on_signals()
    backend.start()
    from fem.verification import checks

    known = checks()
    for word in options.names:
        if not any(check.matches(word) for check in known):
            raise CaseError(f'no check has "{word}" in its name or source; {choices(word, [c.name for c in known])}')
    chosen = [check for check in known if not options.names or any(map(check.matches, options.names))]
    if options.list:
        table([[check.name, check.source] for check in chosen])
        return 0
    count, missed = 0, []
    _say(_line(HEADINGS))
    for check in chosen:
        _say(f"{check.name}: {check.source}")
        try:
            for row in check.rows():
                count += 1
                missed += [check.name] * (not row.passed)
                verdict = "ok" if row.passed else "MISS"
                verdict += "" if row.printed is None else f"; the paper prints {row.printed:g}"
                values = f"{float(row.reference):.5g}", f"{float(row.value):.5g}"
                errors = f"{row.error:+.2g}", f"{float(row.tolerance):.2g}"
                _say(_line([row.quantity, row.unit, *values, *errors, verdict]))
        except (CaseError, SolverError) as error:
            missed.append(check.name)
            _say(f"  MISS: {error}")
    _say()
    _say(f"Missed: {', '.join(dict.fromkeys(missed))}." if missed else f"All {count} values are within tolerance.")
    return 1 if missed else 0
