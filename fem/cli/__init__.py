"""The `bioheat` command. Each command imports what it needs only when it runs."""

import atexit
import gc
import os
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module

from fem.backend import MissingBackend
from fem.cli.arguments import parser
from fem.cli.launch import leaving_gmsh_on_signals, rank, refuse_copies, relaunch
from fem.errors import CaseError, SolverError
from fem.launcher import THREAD_COUNTS

SOLVING = ("run", "converge", "sweep", "inverse", "verify")  # the modules whose commands share their work among ranks


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    options = parser().parse_args(words)
    for name in THREAD_COUNTS:
        os.environ.setdefault(name, "1")
    atexit.register(gc.freeze)  # or Python would search all that is loaded for garbage, for 0.3 s, before it leaves
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        if getattr(options, "ranks", 1) > 1 and rank() is None:
            return relaunch(options.ranks, words)
        module, _, function = options.handler.partition(":")
        if module in SOLVING:
            refuse_copies()
        with leaving_gmsh_on_signals():
            return int(getattr(import_module(f"fem.cli.{module}"), function)(options) or 0)
    except (CaseError, SolverError, MissingBackend) as error:
        return _stop(f"error: {error}", error.status)
    except KeyboardInterrupt as interrupt:
        return _stop(str(interrupt) or "interrupted", 130)  # 128 + SIGINT, as shells report it
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        return _stop(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}", 1)
    except Exception:
        if "mpi4py.MPI" in sys.modules and (world := sys.modules["mpi4py.MPI"].COMM_WORLD).size > 1:
            traceback.print_exc()
            world.Abort(1)
        raise


def _stop(message: str, status: int) -> int:
    if not rank():
        print(message, file=sys.stderr, flush=True)
    return status
