"""Devices: `bioheat run` with its defaults. They have no peer."""

from benchmarks.display import note, spread, table
from benchmarks.problems import HERE, worst_error
from benchmarks.processes import Failed, solve

DEVICES = ["device-electrode", "device-antenna", "device-antenna-3d", "device-bowl", "device-bowl-3d"]
DEVICES += ["device-light-slab", "device-light-layers"]
UNCHECKED = ["cooled-needle", "needle-by-vessel"]  # which have no independent answer
DEVICES += UNCHECKED


def _row(name: str, rounds: int) -> tuple[list[str], bool]:
    """Time a device's case, and return its row and whether it ran and was right."""
    case = HERE / "cases" / f"{name}.toml"
    try:
        runs = [solve(case) for _ in range(rounds)]
    except Failed as failure:
        note(f"{name}: {failure}")
        return [f"`{name}`", "", "failed", "", ""], False
    error = 0.0 if name in UNCHECKED else max(worst_error(case, run.report) for run in runs)
    return [
        f"`{name}`",
        f"{runs[0].report['unknowns']:,}",
        "" if name in UNCHECKED else f"{error:.0%}" + ", wrong" * (error > 1),
        spread([run.seconds for run in runs]),
        f"{max(run.peak_bytes for run in runs) / 1e6:,.0f}",
    ], error <= 1


def compare(names: list[str], rounds: int) -> bool:
    """Print the table. Returns whether every case ran, and met its tolerances."""
    results = [_row(name, rounds) for name in names]
    if results:
        table(["Device", "Unknowns", "Error", "Process (s)", "Peak (MB)"], [row for row, _ in results])
    return all(sound for _, sound in results)
