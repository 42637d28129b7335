"""Help glibc and Python's garbage collector where their habits cost memory or time."""

import ctypes
import gc
from functools import cache


@cache
def keep_what_is_loaded() -> None:
    """Exempt the loaded modules from garbage collection, which takes tenths of a second. Only for our own process."""
    gc.freeze()


def release() -> None:
    """Hand freed memory back, which glibc would keep for small objects while large arrays take more beside it."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
