"""Start the command again under MPI."""

import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fem import launcher
from fem.backend import MissingBackend, require, world_size
from fem.errors import CaseError
from fem.interruption import STOPS
from fem.output.lock import release_all
from meshes.meshing.engine import in_gmsh

TERMINAL = "BIOHEAT_TERMINAL"  # tells the first rank, whose output is piped, that it ends on a terminal
LOOK_EVERY = 0.1  # s after a signal, which is as good as at once


def rank() -> int | None:
    """Return this process's rank if a launcher started it, without starting MPI."""
    names = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
    return next((int(os.environ[name]) for name in names if name in os.environ), None)


def refuse_copies() -> None:
    """Raise a `CaseError` if another MPI's launcher started copies of the command that cannot communicate."""
    if launcher.tasks()[0] > 1 and (fault := launcher.mismatch(world_size())):
        raise CaseError(fault)


def relaunch(ranks: int, words: list[str]) -> int:
    require("dolfinx", "DOLFINx")
    # An mpiexec elsewhere on the PATH may belong to another MPI.
    mpiexec = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or shutil.which("mpiexec")
    if mpiexec is None:
        raise MissingBackend("-n needs mpiexec, which is neither in this environment nor on the PATH")
    environment = os.environ | ({TERMINAL: "1"} if sys.stderr.isatty() else {})
    command = [mpiexec, "-n", str(ranks), sys.executable, "-P", "-m", "fem", *words]
    # In this process's place, so that signals and the exit status need no passing on.
    os.execve(mpiexec, command, environment)


def _leave(*_: object) -> None:
    if not rank():
        cursor = "\x1b[?25h\n" if sys.stderr.isatty() or TERMINAL in os.environ else ""
        os.write(2, f"{cursor}interrupted\n".encode())
    release_all()
    os._exit(128 + signal.SIGINT)


def leave_at_once_on_signals() -> None:
    """Exit at once on a signal: outside the time loop nothing needs saving, and a library may swallow exceptions."""
    for stop in STOPS:
        signal.signal(stop, _leave)


@contextmanager
def leaving_gmsh_on_signals() -> Iterator[None]:
    """End the process from another thread if a signal finds Gmsh at work, as no handler runs until that returns."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = os.pipe()
    finished = threading.Event()

    def watch() -> None:
        while number := os.read(reader, 1):
            # A deferred signal may come just before Gmsh starts.
            while number[0] in STOPS and not finished.wait(LOOK_EVERY):
                if in_gmsh.is_set():
                    _leave()
        os.close(reader)

    os.set_blocking(writer, False)
    earlier = signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(earlier)
        finished.set()
        os.close(writer)
