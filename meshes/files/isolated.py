"""Call a function in a process of its own, as Gmsh and VTK can crash or hang on a damaged file."""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from meshes.errors import GeometryError
from meshes.limits import limit

MAX_SECONDS = 1800  # long enough for a large mesh, and it ends a script that never would
PR_SET_PDEATHSIG = 1  # from linux/prctl.h
LOOK_EVERY = 0.5  # s, for a parent's death where the kernel does not tell of it


def end_with_parent(parent: int) -> None:
    """Have this process killed when the one that started it ends, however that ends."""

    def end_if_orphaned() -> None:
        if os.getppid() != parent:
            os._exit(1)

    def watch() -> None:
        while True:
            time.sleep(LOOK_EVERY)
            end_if_orphaned()

    # The kernel can end a library that hangs with Python's lock held, which a thread cannot.
    if sys.platform != "linux" or ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL)):
        threading.Thread(target=watch, daemon=True).start()
    end_if_orphaned()


def call[Answer](library: str, function: Callable[..., Answer], *arguments: Any) -> Answer:
    seconds = limit("BIOHEAT_MAX_GMSH_SECONDS", MAX_SECONDS)
    with TemporaryDirectory(prefix="bioheat-") as folder:
        answer = Path(folder, "answer")
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve({os.getpid()})"],
                input=pickle.dumps((answer, function, arguments)),
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                capture_output=True,
                timeout=seconds,
            )
        except subprocess.TimeoutExpired:
            raise GeometryError(
                f"{library} took more than {seconds:g} s; set BIOHEAT_MAX_GMSH_SECONDS to wait"
            ) from None
        if done.returncode or not answer.exists():
            said = "".join(f" ({line})" for line in done.stderr.decode(errors="replace").strip().splitlines()[-1:])
            raise GeometryError(f"{library} stopped while reading it{said}; check that it opens in other programs")
        result: Answer | GeometryError = pickle.loads(answer.read_bytes())
    if isinstance(result, GeometryError):
        raise result
    return result


def serve(parent: int) -> None:
    end_with_parent(parent)
    answer, function, arguments = pickle.load(sys.stdin.buffer)
    try:
        result = function(*arguments)
    except GeometryError as error:
        result = error
    answer.write_bytes(pickle.dumps(result, protocol=pickle.HIGHEST_PROTOCOL))
