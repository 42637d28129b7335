"""How the product alone scales with ranks, unknowns and steps, and what it costs to start."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median

from benchmarks.contenders import Settings
from benchmarks.display import figure, note, table
from benchmarks.problems import ALLOWED, case_file
from benchmarks.processes import BIOHEAT, Failed, Run, measure, on_ranks, warm, worker

LINEAR, FREEZING = "pennes-focus-3d", "freeze-needle-3d"
MINUTE: Settings = {"time.end": "60 s", "output.times": ["60 s"]}
OVERSHOOT = 1.25  # a mesh may have this many times the unknowns asked for

OTHER_NUMBERS: dict[str, Settings] = {
    LINEAR: {
        "geometry.width": "90 mm",
        "tissue.liver.conductivity": "0.47 W/m/K",
        "tissue.liver.perfusion": "0.004 1/s",
        "source.0.power_density.formula": "3e+06 * exp(-(x**2 + y**2 + (z - 0.035)**2) / 0.005**2)",
        "source.0.during": ["0 s", "50 s"],
    },
    "heat-retina-pulses": {
        "geometry.layers.1.thickness": "12 um",
        "tissue.rpe.absorption": "500 1/cm",
        "tissue.sclera.conductivity": "0.55 W/m/K",
        "source.0.power": "150 mW",
        "source.0.diameter": "250 um",
        "boundary.0.temperature": "36 degC",
    },
    "freeze-needle": {
        "geometry.cryoprobe.0.diameter": "3 mm",
        "tissue.liver.heat_capacity": "3.8 MJ/m^3/K",
        "tissue.liver.freezing.latent_heat": "230 MJ/m^3",
        "tissue.liver.freezing.solidus": "-10 degC",
        "boundary.0.temperature": {
            "table": [["0 s", "37 degC"], ["25 s", "-120 degC"], ["280 s", "-120 degC"], ["320 s", "37 degC"]]
        },
    },
}


def _command(problem: str, settings: Settings) -> list[str]:
    return worker("product", problem, settings)


def _sized(problem: str, settings: Settings, wanted: list[float]) -> list[tuple[Settings, Run]]:
    """Return, for each of some rising numbers of unknowns, settings that give at least that many, and their run."""
    found, refine, growth = [], -1.0, 3.0  # growth: doublings of the unknowns for each step of refine
    trials: list[tuple[int, Settings, Run]] = []
    for target in wanted:
        for _ in range(8):
            if trials:
                # In hops of about ten times at most, so that a poor guess costs little.
                hop = math.log2(min(math.sqrt(OVERSHOOT) * target / trials[-1][0], 12))
                refine = round(max(refine + hop / growth, -5), 3)
            changed = settings | {"mesh.refine": refine}
            run = warm(_command(problem, changed))
            unknowns = run.report["unknowns"]
            note(f"{problem}, mesh.refine {refine}: {unknowns:,} unknowns in {figure(run.seconds)} s")
            if trials and abs(change := refine - trials[-1][1]["mesh.refine"]) > 0.3:
                growth = min(max(math.log2(unknowns / trials[-1][0]) / change, 2), 3)
            trials.append((unknowns, changed, run))
            if target <= unknowns and (unknowns <= OVERSHOOT * target or refine == -5):
                break
        enough = [trial for trial in trials if trial[0] >= target]
        if not enough:
            raise Failed(f"no mesh.refine that was tried gives {problem} {target:,.0f} unknowns")
        found.append(min(enough, key=lambda trial: trial[0])[1:])
    return found


def _spent(run: Run, *phases: str) -> float:
    return sum(run.report["solver"]["seconds"][phase] for phase in phases)


def ranks(scale: float) -> None:
    spans: list[Callable[[Run], float]] = [
        lambda run: _spent(run, "solve"),
        lambda run: _spent(run, "solve", "output", "setup"),
        lambda run: _spent(run, "solve", "output", "setup", "mesh"),
        lambda run: run.seconds,
    ]
    rows = []
    for problem, settings in {LINEAR: {}, FREEZING: MINUTE}.items():
        [(settings, first)] = _sized(problem, settings, [3e5 * scale])
        command, repeats = _command(problem, settings), 3 if first.seconds < 90 else 1
        one, two = [first], [warm(on_ranks(2, command), cores=2)]
        for _ in range(repeats - 1):
            one.append(warm(command))
            two.append(warm(on_ranks(2, command), cores=2))
        if two[0].report["solver"]["ranks"] != 2:
            raise Failed("mpiexec started two separate runs: it belongs to another MPI than DOLFINx's")
        pairs = [(median(map(span, one)), median(map(span, two))) for span in spans]
        times = [f"{figure(alone)} / {figure(shared)} = {alone / shared:.2f}×" for alone, shared in pairs]
        rows.append([f"`{problem}`", f"{first.report['unknowns']:,}", *times, str(repeats)])
    print("One rank over two ranks, with adaptive steps; the needle for its first minute.")
    print("Meshing includes the survey, and the process includes the estimate of the error.\n")
    table(["Problem", "Unknowns", "Time loop (s)", "With set-up (s)", "With meshing (s)", "Process (s)", "Runs"], rows)


def unknowns(scale: float) -> None:
    rows = []
    for problem in (LINEAR, FREEZING):
        base = None
        for _, run in _sized(problem, MINUTE | {"time.step": "5 s"}, [1e5 * scale, 1e6 * scale]):
            count, solver = run.report["unknowns"], run.report["solver"]
            step = _spent(run, "solve") / solver["steps"]
            growth = f"{figure(step / base[1])}× for {figure(count / base[0])}×" if base else ""
            base = count, step
            sizes = [f"{run.peak_bytes / 1e6:,.0f}", f"{run.peak_bytes / count:,.0f}"]
            rows.append([f"`{problem}`", f"{count:,}", figure(step), growth, figure(run.report["seconds"]), *sizes])
    print("One run each of the first minute, in steps of 5 s. The solve and the peak cover every pass.\n")
    table(["Problem", "Unknowns", "Step (s)", "Growth", "Solve (s)", "Peak (MB)", "Bytes per unknown"], rows)


def steps(scale: float) -> None:
    rows = []
    for problem in (LINEAR, FREEZING):
        [(settings, few)] = _sized(problem, MINUTE | {"time.step": "2 s"}, [2e4 * scale])
        for run in (few, warm(_command(problem, settings | {"time.step": "0.1 s"}))):
            counts = [f"{run.report['unknowns']:,}", str(run.report["solver"]["steps"])]
            rows.append([f"`{problem}`", *counts, f"{run.peak_bytes / 1e6:,.1f}"])
    print("Memory against the number of steps.\n")
    table(["Problem", "Unknowns", "Steps", "Peak (MB)"], rows)


def start_up(_: float) -> None:
    commands = {"--help": ["--help"]} | {f"check {name}.toml": ["check", str(case_file(name))] for name in ALLOWED}
    rows = [
        [f"`bioheat {name}`", figure(median(measure([BIOHEAT, *words]).seconds for _ in range(7)))]
        for name, words in commands.items()
    ]
    table(["Command", "Median of 7 (s)"], rows)


def compiles(_: float) -> None:
    rows = []
    for problem, changes in OTHER_NUMBERS.items():
        with tempfile.TemporaryDirectory() as empty:
            coarse = {"mesh.refine": -1}
            runs = [measure(_command(problem, settings), cache=Path(empty)) for settings in (coarse, coarse | changes)]
        rows.append([f"`{problem}`", *(str(run.compiled) for run in runs)])
    table(["Problem", "Forms and loops compiled with an empty cache", "Then, with other numbers"], rows)


PARTS = {"ranks": ranks, "unknowns": unknowns, "steps": steps, "start-up": start_up, "compiles": compiles}
