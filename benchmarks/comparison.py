"""Find each peer's cheapest settings that meet the error, and time them beside the product's defaults."""

import json
import math
import subprocess
from dataclasses import dataclass
from statistics import median

from benchmarks.contenders import PRODUCT, Contender, Settings
from benchmarks.display import figure, note, table
from benchmarks.problems import ALLOWED, HERE, case_file, worst_error
from benchmarks.processes import Failed, OverCap, Run

RUNGS = HERE / "rungs.json"
FORMAT = 1
CLOSE = 1.5  # rungs whose costs are within this factor are timed again before one is chosen


@dataclass
class Entry:
    """One rung, and its runs so far."""

    problem: str
    contender: Contender
    settings: Settings
    runs: list[Run]

    def run(self, cap: int | None = None) -> None:
        self.runs.append(self.contender.run(self.problem, self.settings, cap))
        note(
            f"{self.problem}, {self.contender.name}, {self.described}: "
            f"{self.error:.1%} of the tolerance, {figure(self.runs[-1].seconds)} s"
        )

    def median_of(self, key: str) -> float:
        return median(run.report[key] for run in self.runs)

    @property
    def described(self) -> str:
        return ", ".join(f"{key} {value}" for key, value in self.settings.items()) or "defaults"

    @property
    def whole(self) -> float:
        return median(run.seconds for run in self.runs)

    @property
    def error(self) -> float:
        return max(worst_error(case_file(self.problem), run.report) for run in self.runs)

    @property
    def meets(self) -> bool:
        return self.error <= ALLOWED[self.problem]


def _recorded() -> dict[str, dict[str, Settings]]:
    stored = json.loads(RUNGS.read_text())
    if stored["format"] != FORMAT:
        raise Failed(f"{RUNGS} has format {stored['format']}, and this version reads {FORMAT}")
    return stored["rungs"]


def _cheapest(problem: str, contender: Contender, cap: int) -> Entry | None:
    """Return the cheapest rung that meets the error; failing that, the most accurate that ended within the cap."""
    trials: list[Entry] = []

    def cost(entry: Entry) -> float:
        return entry.median_of("cpu_seconds")

    for ladder in contender.ladders[problem]:
        for settings in ladder:
            entry = Entry(problem, contender, settings, [])
            try:
                entry.run(cap)
            except Failed as failure:
                note(f"{problem}, {contender.name}, {entry.described}: {failure}")
                if isinstance(failure, OverCap):
                    break
                continue
            trials.append(entry)
            if entry.meets or any(other.meets and CLOSE * cost(other) < cost(entry) for other in trials):
                break
    good = [entry for entry in trials if entry.meets]
    if not good:
        return min(trials, key=lambda entry: entry.error, default=None)
    close = [entry for entry in good if cost(entry) <= CLOSE * min(map(cost, good))]
    for entry in close * 2 if len(close) > 1 else []:
        entry.run()
    return min(close, key=cost)


def search(problems: list[str], contenders: list[Contender], cap: int) -> bool:
    """Record the rungs. Returns whether every contender gave one."""
    complete = True
    for contender in contenders:
        contender.prepare()
    for problem in problems:
        for contender in (contender for contender in contenders if problem in contender.ladders):
            if entry := _cheapest(problem, contender, cap):
                rungs = _recorded()
                rungs.setdefault(problem, {})[contender.key] = entry.settings
                RUNGS.write_text(json.dumps({"format": FORMAT, "rungs": rungs}, indent=2) + "\n")
                outcome = "recorded" if entry.meets else "no rung meets the error; recorded the closest:"
                print(f"{problem}, {contender.name}: {outcome} {entry.described}", flush=True)
            else:
                print(f"{problem}, {contender.name}: no rung ran to its end; nothing recorded", flush=True)
                complete = False
    return complete


def _row(entry: Entry, product: Entry | None) -> list[str]:
    solve, unknowns = entry.median_of("seconds"), entry.runs[0].report["unknowns"]
    bound = "" if entry.meets else "> "
    ratio = ""
    if product and entry is not product and product.meets:
        rounds = zip(entry.runs, product.runs, strict=True)
        ratio = bound + figure(median(theirs.seconds / ours.seconds for theirs, ours in rounds))
    return [
        f"`{entry.problem}`",
        entry.contender.name,
        entry.described,
        f"{unknowns:,}" if unknowns else "none",
        f"{entry.error:.1%}" + ("" if entry.meets else f", over {ALLOWED[entry.problem]:.0%}"),
        bound + figure(entry.whole),
        bound + figure(solve),
        str(math.ceil(max(run.peak_bytes for run in entry.runs) / 1e6)),
        ratio,
    ]


def _version(contender: Contender) -> str:
    code = "import mpi4py.MPI, dolfinx; print(dolfinx.__version__)"
    if contender.distribution:
        code = f"from importlib.metadata import version; print(version({contender.distribution!r}))"
    found = subprocess.run([contender.python, "-c", code], capture_output=True, text=True, check=False)
    return f"{contender.distribution or 'DOLFINx'} {found.stdout.strip() or 'of unknown version'}"


def compare(problems: list[str], contenders: list[Contender], rounds: int) -> bool:
    """Print the table. Returns whether every contender ran, and the product met its errors."""
    rungs, rows, sound = _recorded(), [], True
    for contender in contenders:
        contender.prepare()
    for problem in problems:
        entries = []
        for contender in (contender for contender in contenders if problem in contender.ladders):
            settings = {} if contender is PRODUCT else rungs.get(problem, {}).get(contender.key)
            if settings is None:
                raise Failed(f"{RUNGS} has no rung for {contender.key} on {problem}; find one with --search")
            entries.append(Entry(problem, contender, settings, []))
        # In turns, so that a slow spell of the machine falls on all of them.
        for _ in range(rounds):
            for entry in list(entries):
                try:
                    entry.run()
                except Failed as failure:
                    note(f"{problem}, {entry.contender.name}: {failure}")
                    rows.append([f"`{problem}`", entry.contender.name, entry.described, "failed", *[""] * 5])
                    entries.remove(entry)
                    sound = False
        product = next((entry for entry in entries if entry.contender is PRODUCT), None)
        sound &= product is None or product.meets
        rows += [_row(entry, product) for entry in entries]
    header = ["Problem", "Solver", "Settings", "Unknowns", "Error", "Process (s)", "Solve (s)", "Peak (MB)"]
    table([*header, "Time over ours"], rows)
    print(
        f"Medians on one core. Rounds: {rounds}. The last column compares whole processes. The error is the largest, "
        "as a share of its tolerance. A solver over the allowed error has its times as lower bounds, marked >.\n"
        f"Versions: {', '.join(map(_version, contenders))}.\n"
    )
    return sound
