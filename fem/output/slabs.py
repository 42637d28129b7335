"""HDF5 datasets that every rank writes its own rows of, with no need for a parallel HDF5."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fem.output.files import write_whole, writing
from fem.parallel import Comm, from_root, together

BLOCK = 2**16  # bytes, which also hold HDF5's records of one more output
# HDF5 now and then doubles its table of the outputs' names, which is a small part of the file.
TABLE_SHARE, LARGEST_TABLE = 1 / 64, 2**21


def opened(path: Path, mode: str = "r") -> Any:
    # With locking, a viewer that has the file open would crash the run.
    return h5py.File(path, mode, locking=False)


def create(path: Path, version: int) -> None:
    """Start a file with no datasets. It is built in memory, as HDF5 can crash the process on a full disk."""
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.attrs["format"] = version
    write_whole(path, content.getvalue())


def write_slabs(comm: Comm, path: Path, arrays: Mapping[str, Any]) -> dict[str, tuple[int, ...]]:
    """Store each array with the ranks' rows in turn, and return the whole shapes."""
    counts = np.array(comm.allgather([len(array) for array in arrays.values()]))
    shapes = {
        name: (int(rows), *array.shape[1:])
        for (name, array), rows in zip(arrays.items(), counts.sum(axis=0), strict=True)
    }

    def reserve() -> list[int]:
        # Claim the disk space first: HDF5 would leave the whole file unreadable if it ran out half-way.
        needed = sum(int(np.prod(shapes[name])) * array.itemsize for name, array in arrays.items())
        # With a buffer, `truncate` would first try the failed write again.
        with path.open("r+b", buffering=0) as file:
            size = file.seek(0, 2)
            needed += BLOCK + min(int(TABLE_SHARE * size), LARGEST_TABLE)
            try:
                while file.tell() < size + needed:
                    file.write(bytes(BLOCK))
            finally:
                file.truncate(size)
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        with opened(path, "r+") as file:
            for name in (name for name in arrays if name in file):
                del file[name]
            created = [
                file.create_dataset(n, shapes[n], a.dtype, dcpl=early, fill_time="never") for n, a in arrays.items()
            ]
            return [dataset.id.get_offset() for dataset in created]

    def fill() -> None:
        with path.open("r+b") as file:
            for offset, before, array in zip(offsets, counts[: comm.rank].sum(axis=0), arrays.values(), strict=True):
                if len(array):
                    file.seek(offset + int(before) * array[:1].nbytes)
                    file.write(np.ascontiguousarray(array).data)

    with writing(path):
        offsets = from_root(comm, reserve)
        together(comm, fill)
    return shapes
