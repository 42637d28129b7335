"""Help glibc and Python's garbage collector where their habits cost memory or time."""

import ctypes
import gc
from functools import cache


@cache
def keep_what_is_loaded() -> None:
    """For a process of our own. Each search of its modules for garbage would take tenths of a second."""
    gc.freeze()


def release() -> None:
    """Hand freed memory back, which glibc would keep for small objects while large arrays take more beside it."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
