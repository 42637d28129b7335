"""Keep an output folder to one run or study, from its first look at the folder to its last file."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from os import PathLike
from pathlib import Path

from fem.output.lock import FolderLock
from fem.parallel import Comm, on_root

_study_folder: ContextVar[Path | None] = ContextVar("study_folder", default=None)


@contextmanager
def locked(output: str | PathLike[str] | None, comm: Comm) -> Iterator[None]:
    """Lock a folder from the first rank, which alone writes. A study's run shares the study's lock."""
    if output is None or Path(output).absolute() == _study_folder.get():
        yield
        return
    lock = FolderLock(Path(output))
    try:
        on_root(comm, lock.acquire)
        yield
    finally:
        lock.release()


def locks_output[**Given, Answer](study: Callable[Given, Answer]) -> Callable[Given, Answer]:
    """Make a study, which has the parameters `output` and `comm`, lock its folder."""

    @wraps(study)
    def with_lock(*args: Given.args, **kwargs: Given.kwargs) -> Answer:
        given = inspect.signature(study).bind(*args, **kwargs)
        given.apply_defaults()
        output = given.arguments["output"]
        with locked(output, given.arguments["comm"]):
            before = _study_folder.set(None if output is None else Path(output).absolute())
            try:
                return study(*args, **kwargs)
            finally:
                _study_folder.reset(before)

    return with_lock
