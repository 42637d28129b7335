"""Measure one command in a fresh process. Only the standard library: a child's peak memory starts at its parent's."""

import json
import os
import platform
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import Any

from benchmarks.problems import HERE, ROOT

CACHE = HERE / ".cache"  # of compiled forms: its own, so that whatever appears in it is from these runs
BIOHEAT = str(Path(sys.executable).with_name("bioheat"))
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NGS_NUM_THREADS")


class Failed(Exception):
    """A process ended without its results."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class OverCap(Failed):
    """A process used up its processor time."""


@dataclass(frozen=True)
class Run:
    output: str
    seconds: float  # of the whole process
    peak_bytes: int  # resident, of the largest process
    compiled: int  # how many forms and loops it had to compile

    @property
    def report(self) -> dict[str, Any]:
        return json.loads(next(line for line in reversed(self.output.splitlines()) if line.startswith("{")))


def measure(command: list[str], cores: int = 1, cap: int | None = None, cache: Path = CACHE) -> Run:
    """Run a command and measure it. `cap` is in seconds of processor time, which depends little on other load."""

    def confine() -> None:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-cores:])
        if cap:
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_CPU, (cap, cap))

    environment = os.environ | dict.fromkeys(THREADS, "1") | {"XDG_CACHE_HOME": str(cache)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    cache.mkdir(exist_ok=True)
    before = set(cache.rglob("*.so"))
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as messages:
        began = perf_counter()
        child = subprocess.Popen(
            command,
            cwd=ROOT,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=messages,
            preexec_fn=confine,
        )
        try:
            _, status, usage = os.wait4(child.pid, 0)
        except KeyboardInterrupt:
            child.terminate()
            raise
        seconds, child.returncode = perf_counter() - began, os.waitstatus_to_exitcode(status)
        if cap and child.returncode == -signal.SIGKILL and usage.ru_utime + usage.ru_stime > 0.9 * cap:
            raise OverCap(f"stopped at the cap of {cap} s")
        if child.returncode:
            messages.seek(0)
            last = " ".join(messages.read().strip().splitlines()[-3:])
            raise Failed(f"exit status {child.returncode}: {last}", child.returncode)
        output.seek(0)
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Run(output.read(), seconds, peak, len(set(cache.rglob("*.so")) - before))


def warm(command: list[str], cores: int = 1, cap: int | None = None) -> Run:
    """Measure a command, and again if it compiled something, as that run only warmed the cache."""
    run = measure(command, cores, cap)
    return measure(command, cores, cap) if run.compiled else run


def solve(case: Path, timed: bool = True) -> Run:
    """Measure `bioheat run` as a user starts it. The report is its summary, with the keys that a peer's has."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "results")
        command = [BIOHEAT, "run", str(case), "-o", str(folder), "--no-report", "--overwrite"]
        run = warm(command) if timed else measure(command)
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    solver = summary["solver"]
    measured = {"unknowns": solver["dofs"], "seconds": sum(solver["seconds"].values())}
    return replace(run, output=json.dumps(summary | measured))


def worker(module: str, problem: str, settings: dict[str, Any], python: str = sys.executable) -> list[str]:
    return [python, "-m", f"benchmarks.{module}", problem, json.dumps(settings)]


def on_ranks(ranks: int, command: list[str]) -> list[str]:
    launcher = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or "mpiexec"
    return [launcher, "-n", str(ranks), *command]


def hardware() -> str:
    processors = Path("/proc/cpuinfo").read_text().splitlines() if sys.platform == "linux" else []
    model = next((line.split(":")[1].strip() for line in processors if "model name" in line), platform.processor())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{model}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()} {platform.machine()}, "
        f"Python {platform.python_version()}. Load average at the start: {os.getloadavg()[0]:.1f}."
    )
