"""Keep ranks together, and each to one core. A fault on one is raised on all, or the others would wait for ever."""

import ctypes
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from fem.launcher import THREAD_COUNTS
from meshes.arrays import Floats

Comm = Any
# The functions that get and set a BLAS's count of threads. The wheels of NumPy and SciPy each rename their own.
BLAS_CONTROLS = [
    (f"{prefix}openblas_get_num_threads{suffix}", f"{prefix}openblas_set_num_threads{suffix}")
    for prefix in ("", "scipy_")
    for suffix in ("", "64_")
] + [("MKL_Get_Max_Threads", "MKL_Set_Num_Threads")]


def together[Answer](comm: Comm, work: Callable[[], Answer]) -> Answer:
    """Do work that uses no communication on every rank, and raise a fault of any rank on all."""
    if comm.size == 1:
        return work()
    fault = None
    try:
        answer = work()
    except Exception as error:
        fault = error
    for shared in comm.allgather(fault):
        if shared is not None:
            raise fault or shared
    return answer


def on_root[Answer](comm: Comm, work: Callable[[], Answer]) -> Answer | None:
    return together(comm, lambda: work() if comm.rank == 0 else None)


def from_root[Answer](comm: Comm, work: Callable[[], Answer]) -> Answer:
    return comm.bcast(on_root(comm, work))


def _reduced(comm: Comm, values: Any, operation: Any) -> Floats:
    result = np.array(values, dtype=float)
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, result, operation)
    return result


def total(comm: Comm, values: Any) -> Floats:
    return _reduced(comm, values, MPI.SUM)


def greatest(comm: Comm, values: Any) -> Floats:
    return _reduced(comm, values, MPI.MAX)


def peak(comm: Comm, values: Floats) -> float:
    """Return the largest magnitude on any rank, or infinity if any value is NaN."""
    largest = float(np.abs(values).max(initial=0.0))
    return float(greatest(comm, largest if largest == largest else np.inf))


@lru_cache(maxsize=1)
def _blas_controls(imported_modules: int) -> list[tuple[Any, Any]]:
    """Find the getter and the setter of each loaded BLAS, on Linux. Any import may have loaded another."""
    controls = []
    with suppress(OSError):
        mappings = Path("/proc/self/maps").read_text(encoding="utf-8", errors="surrogateescape").splitlines()
        for path in {line.split(maxsplit=5)[-1] for line in mappings if "openblas" in line or "mkl_rt" in line}:
            with suppress(OSError):
                library = ctypes.CDLL(path, mode=os.RTLD_NOLOAD)
                controls += [(library[get], library[put]) for get, put in BLAS_CONTROLS if hasattr(library, get)]
    return controls


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread for a while, unless the user has chosen a number.

    Its threads gain nothing on our small dense blocks, and spin on the cores that other ranks and runs need.
    """
    is_chosen = any(os.environ.get(name) for name in THREAD_COUNTS)
    earlier = [] if is_chosen else [(put, get()) for get, put in _blas_controls(len(sys.modules))]
    for put, _ in earlier:
        put(1)
    try:
        yield
    finally:
        for put, count in earlier:
            put(count)


def warn_on_root(comm: Comm, messages: list[str]) -> None:
    """Show a case's warnings to the script that called the toolkit, once and not on every rank."""
    for message in messages if comm.rank == 0 else ():
        warnings.warn(message, stacklevel=3)
