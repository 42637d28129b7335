import functools
import importlib.metadata
import os

import pytest

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# Tests run side by side, so a rank that waits must not spin on a core that its partner needs.
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "50")

# Setuptools reads those of every package several times for each form that is compiled, which takes a third of its time.
importlib.metadata.entry_points = functools.cache(importlib.metadata.entry_points)

pytest.register_assert_rewrite("support", "two_ranks")


def pytest_collection_finish():
    from fem import memory

    memory.keep_what_is_loaded()


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """Every test runs in an empty folder, so relative paths never touch the checkout."""
    monkeypatch.chdir(tmp_path)
