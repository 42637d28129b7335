"""One writer to a folder. The system frees the lock when its holder dies, so a killed run blocks nobody."""

import errno
import fcntl
import os
import socket
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from fem.errors import CaseError

LOCK = ".bioheat.lock"
# Stands in where the file system has no locks, as Lustre without its flock option or NFS without its lock service.
CLAIM = ".bioheat.claim"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_held: list["FolderLock"] = []


class FolderLock:
    """A lock on a folder. It makes the folder if need be, and removes it again if nothing was written."""

    def __init__(self, folder: Path) -> None:
        self._name, self._absolute = folder, folder.absolute()
        self._made: list[Path] = []
        self._files: list[Path] = []
        self._descriptor: int | None = None

    def acquire(self) -> None:
        _held.append(self)
        try:
            if self._absolute.exists() and not self._absolute.is_dir():
                raise CaseError(f"{self._name} is a file; give a folder for the results")
            self._made = list(takewhile(lambda path: not path.exists(), (self._absolute, *self._absolute.parents)))
            while not self._lock():
                self._close()
        except OSError as error:
            self.release()
            raise CaseError(f"cannot write to {self._name}: {error.strerror}") from None
        except BaseException:
            self.release()
            raise

    def release(self) -> None:
        # Before the lock goes, or the file might be the next holder's by then.
        while self._files:
            with suppress(OSError):
                self._files.pop().unlink()
        self._close()
        for folder in self._made:
            with suppress(OSError):  # it holds results
                folder.rmdir()
        with suppress(ValueError):
            _held.remove(self)

    def _close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)

    def _lock(self) -> bool:
        """Take the lock, or return False if the last holder removed its file meanwhile."""
        path = self._absolute / LOCK
        self._absolute.mkdir(parents=True, exist_ok=True)
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise self._in_use(_holder(path)) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            path.unlink(missing_ok=True)
            self._claim()
            return True
        try:
            if not os.path.samestat(os.fstat(self._descriptor), path.stat()):
                return False
        except FileNotFoundError:
            return False
        self._files.append(path)
        with suppress(OSError):  # only for the message, and the disk may be full
            os.ftruncate(self._descriptor, 0)
            os.write(self._descriptor, _signature().encode())
        return True

    def _claim(self) -> None:
        """Leave a name, and then look for others. Two runs that start together may both yield, but never both run."""
        claim = self._absolute / f"{CLAIM}.{_signature()}"
        try:
            claim.touch(exist_ok=False)
        except FileExistsError:
            # Unless it is this process's, it is that of a dead one with the same number.
            if any(file.exists() and file.samefile(claim) for lock in _held for file in lock._files):
                raise self._in_use(_signature()) from None
        self._files.append(claim)
        for other in self._absolute.glob(f"{CLAIM}.*"):
            holder = other.name.removeprefix(f"{CLAIM}.")
            if _has_ended(holder):
                other.unlink(missing_ok=True)
            elif other != claim:
                raise self._in_use(
                    holder,
                    f". This file system has no locks, so if that run was killed, delete {self._name / other.name}",
                )

    def _in_use(self, holder: str, more: str = "") -> CaseError:
        process, _, host = holder.partition("@")
        who = f" (process {process} on {host})" if host else ""
        return CaseError(
            f"{self._name} is in use by another run{who}; wait for it to end, or choose another folder{more}"
        )


def _signature() -> str:
    return f"{os.getpid()}@{socket.gethostname()}"


def _holder(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def _has_ended(holder: str) -> bool:
    """Return whether the holder is known to have ended, which only a process on this machine can be."""
    process, _, host = holder.partition("@")
    if host == socket.gethostname() and process.isdecimal():
        try:
            os.kill(int(process), 0)
        except OSError as error:
            return isinstance(error, ProcessLookupError)
    return False


def release_all() -> None:
    """Release every lock, for a process that is about to exit without unwinding."""
    for lock in _held[::-1]:
        lock.release()
