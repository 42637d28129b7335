"""A tagged mesh in HDF5, laid out so that each rank can read its own part. Checkpoints hold this format too."""

import io
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.bodies.anatomy import Anatomy
from meshes.cells.tagged import TaggedMesh, rows_of
from meshes.errors import GeometryError
from meshes.sizing.zones import Place, Zone

FORMAT = 1
CHUNK = 2**20  # rows in memory at once


def _plain(zone: Zone) -> dict[str, Any]:
    """Return a zone as a dictionary, without what a kind of place adds, such as a scan's samples."""
    return vars(zone) | {"place": {field.name: getattr(zone.place, field.name) for field in fields(Place)}}


def store(path: Path, mesh: TaggedMesh, zones: Sequence[Zone] = ()) -> None:
    import h5py

    index = np.int32 if len(mesh.points) < 2**31 else np.int64
    # It is built in memory, as HDF5 crashes the process when it cannot finish a file on a full disk.
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.attrs["format"] = FORMAT
        file["points"], file["cells"] = mesh.points, mesh.cells.astype(index)
        file["cell_tags"], file["sides"] = mesh.cell_tags.astype(np.int32), mesh.local_facets()
        bounds = [mesh.points.min(axis=0).tolist(), mesh.points.max(axis=0).tolist()]
        file["names"] = json.dumps(
            {"regions": mesh.regions, "boundaries": mesh.boundaries, "bounds": bounds, "rough": mesh.rough}
        )
        file["zones"] = json.dumps([_plain(zone) for zone in zones], default=lambda array: array.tolist())
    path.write_bytes(content.getvalue())


class StoredMesh:
    """A mesh in an HDF5 file, of which only the names and sizes are in memory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        with self._opened() as file:
            names, (self.cell_count, nodes) = json.loads(file["names"][()]), file["cells"].shape
            self.dim: int = file["points"].shape[1]
        self.regions: list[str] = names["regions"]
        self.rough: list[str] = names.get("rough", [])
        self.boundaries = {name: tuple(tags) for name, tags in names["boundaries"].items()}
        self.bounds, self.degree = np.array(names["bounds"]), 1 if nodes == self.dim + 1 else 2

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import h5py

        try:
            with h5py.File(self.path, "r", locking=False) as file:
                if (version := file.attrs["format"]) != FORMAT:
                    raise GeometryError(f"{self.path} has format {version}, not {FORMAT}; upgrade bioheat-fem")
                yield file
        except (OSError, KeyError):
            raise GeometryError(f"{self.path} is missing or damaged, or `bioheat` did not write it") from None

    def part(self, rank: int, ranks: int) -> tuple[Floats, Ints]:
        """Return one rank's slabs of the points and the cells."""
        with self._opened() as file:
            points, cells = (
                dataset[len(dataset) * rank // ranks : len(dataset) * (rank + 1) // ranks]
                for dataset in (file["points"], file["cells"])
            )
        return points, cells

    def tags(self, cells: Ints) -> tuple[Ints, Ints]:
        """Return the tags of some cells, and their tagged facets as rows of cell, local facet and tag."""
        tags, facets = np.zeros(len(cells), dtype=np.int32), [np.zeros((0, 3), dtype=np.int64)]
        with self._opened() as file:
            for chunk in np.unique(cells // CHUNK):
                within = cells // CHUNK == chunk
                tags[within] = file["cell_tags"][chunk * CHUNK : (chunk + 1) * CHUNK][cells[within] % CHUNK]
            for start in range(0, len(file["sides"]), CHUNK):
                some = file["sides"][start : start + CHUNK]
                facets.append(some[rows_of(some[:, 0], cells) >= 0])
        return tags, np.concatenate(facets)

    def zones(self) -> list[Zone]:
        """Return the zones that the mesh was graded by."""

        def place(entry: dict[str, Any]) -> Place:
            sweep = None if entry["sweep"] is None else np.array(entry["sweep"])
            low, high = np.array(entry["low"]), np.array(entry["high"])
            return Place(low, high, tuple(entry["round"]), tuple(entry["radii"]), sweep, tuple(entry["across"]))

        with self._opened() as file:
            stored = json.loads(file["zones"][()])
        return [Zone(place(entry["place"]), entry["size"], entry["growth"], entry["reach"]) for entry in stored]


class StoredBody(Anatomy):
    """A stored 3D mesh as a case's geometry. Whether a point lies in its tissue shows only once it is read."""

    axes = ("x", "y", "z")
    has_fixed_cells, can_be_halved, knows_only_its_box = True, False, True

    def __init__(self, mesh: StoredMesh) -> None:
        self.mesh = mesh

    @property
    def regions(self) -> list[str]:
        return self.mesh.regions

    @property
    def boundaries(self) -> list[str]:
        return list(self.mesh.boundaries)

    @property
    def cell_count(self) -> int:
        return self.mesh.cell_count

    def bounds(self) -> tuple[Floats, Floats]:
        return self.mesh.bounds[0], self.mesh.bounds[1]

    def region_at(self, points: Floats, slack: float = 0.0) -> Ints:
        gaps = np.abs(points - points.clip(*self.bounds())).max(axis=1)
        return np.where(gaps <= max(slack, 1e-3 * self.size), 0, -1)
