"""A quiet Gmsh model that leaves the caller's signals and models alone."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from meshes.errors import GeometryError

# Set while Gmsh is at work. It cannot be stopped, and Python handles no signal until it returns.
in_gmsh = threading.Event()


def _restore_signals() -> None:
    """Put back what Python had set. Gmsh's own PETSc resets several signals as it starts, undoing even `nohup`."""
    if threading.current_thread() is threading.main_thread():
        for number in signal.valid_signals():
            if (handler := signal.getsignal(number)) not in (None, signal.SIG_DFL):
                signal.signal(number, handler)


@contextmanager
def gmsh_model(task: str) -> Iterator[Any]:
    import gmsh

    ours = not gmsh.isInitialized()
    if ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        _restore_signals()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.add("bioheat")
    in_gmsh.set()
    try:
        yield gmsh
    except Exception as error:
        if type(error) is not Exception:  # Gmsh raises nothing more specific
            raise
        raise GeometryError(f"Gmsh could not {task}: {error}") from None
    finally:
        in_gmsh.clear()
        if ours:
            gmsh.finalize()
        else:
            gmsh.model.remove()
