"""Compile forms into a cache that parallel and killed runs can share."""

import fcntl
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dolfinx

from fem.parallel import from_root
from meshes.native import cache_folder, naming_a_full_cache

FINISHED = ".c.cached"  # the ending of FFCx's mark beside a source that it has compiled


def folder_of(form: Any) -> Path:
    """Return a form's cache folder. Each has its own, so that compiling it holds up only the runs that need it."""
    return cache_folder() / form.signature()[:32]


@contextmanager
def _workplace(folder: Path) -> Iterator[Path]:
    """Yield a folder in which nobody else compiles: the form's own, if it can be locked."""
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
        except OSError:  # file systems with no locks refuse in several ways
            pass
        else:
            # A source with no mark is now from a killed compile, which FFCx would wait for.
            for source in folder.glob("*.c"):
                if not source.with_suffix(FINISHED).exists():
                    source.unlink()
            yield folder
            return
    with _private_copy(folder) as copy:
        yield copy


@contextmanager
def _private_copy(folder: Path) -> Iterator[Path]:
    """Yield a new folder with links to the finished modules, and afterwards move any new ones among those."""
    copy = folder / f"draft-{uuid.uuid4().hex}"
    copy.mkdir()
    try:
        for mark in folder.glob(f"*{FINISHED}"):
            for file in folder.glob(f"{mark.name.removesuffix(FINISHED)}.*"):
                try:
                    (copy / file.name).symlink_to(file.absolute())
                except OSError:
                    shutil.copyfile(file, copy / file.name)
        yield copy
        made = [file for file in copy.iterdir() if not file.is_symlink()]
        with suppress(OSError):  # the next run can compile it again
            for file in sorted(made, key=lambda file: file.name.endswith(FINISHED)):  # the marks last
                os.replace(file, folder / file.name)
    finally:
        shutil.rmtree(copy, ignore_errors=True)


def compiled(form: Any, comm: Any) -> Any:
    with naming_a_full_cache(), ExitStack() as stack:
        folder = from_root(comm, lambda: stack.enter_context(_workplace(folder_of(form))))
        result = dolfinx.fem.form(form, jit_options={"cache_dir": folder, "timeout": 600})
        comm.Barrier()  # the other ranks load the module from that folder
        return result
