"""Finite elements for heat in living tissue: the public names of `fem`, under a name that DOLFINx does not use too.

This folder is installed as the package `bioheat`.
"""

from typing import TYPE_CHECKING, Any

import fem
from fem import __all__ as __all__

if TYPE_CHECKING:
    from fem import *  # noqa: F403


def __getattr__(name: str) -> Any:
    if name not in (*fem.__all__, "open", "exact", "models"):
        raise AttributeError(f"module 'bioheat' has no attribute {name!r}")
    return getattr(fem, name)


def __dir__() -> list[str]:
    return [*fem.__all__, "open", "exact", "models"]
