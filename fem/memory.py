"""Hand freed memory back, which glibc would keep for small objects while large arrays take more beside it."""

import ctypes


def release() -> None:
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
