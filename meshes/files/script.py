"""A `.geo` file is a program that can run commands and write files. Gmsh gets only the part that makes a mesh."""

import os
import re
import stat
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from meshes.errors import GeometryError
from meshes.files.decks import MAX_INCLUDES, decoded
from meshes.files.script_screen import SHAPE_FILES, TRUSTED, screened
from meshes.files.script_tokens import Token, tokenize, written


@dataclass
class Script:
    trusted: bool = False  # if so, Gmsh runs the file itself
    text: str = ""  # what passed the screen, with what it includes
    places: list[str] = field(default_factory=list)  # where each line of `text` came from
    files: list[Path] = field(default_factory=list)  # all that it depends on
    copies: dict[str, Path] = field(default_factory=dict)  # files that Gmsh reads, by the names that `text` gives them
    meshes_itself: bool = False
    follows_sizes: bool = False  # whether Gmsh's size factor reaches all of the mesh
    takes_any_sizes: bool = False  # whether a field of sizes does too, so that it is meshed as a built-in body is


def read_script(path: Path) -> Script:
    if _is_trusted(path):
        return _trusted(path)
    script = Script()
    tokens = _without_last_meshing(_Folder(path.parent, script).screened(path, ""))
    script.text, script.places = written(tokens)
    script.meshes_itself = any(word.text == "Mesh" and after.kind == "number" for word, after in pairwise(tokens))
    script.follows_sizes = not (
        script.meshes_itself
        or any(token.text in ("Transfinite", "Layers") for token in tokens)
        or any(name.endswith(".stl") for name in script.copies)
    )
    script.takes_any_sizes = script.follows_sizes and not any(token.text == "BoundaryLayer" for token in tokens)
    return script


def _is_trusted(path: Path) -> bool:
    """Say whether the environment trusts a script. A case cannot, as it may be as much a stranger's as the script."""
    return path.resolve() in (Path(name).resolve() for name in os.environ.get(TRUSTED, "").split(os.pathsep) if name)


def _trusted(path: Path) -> Script:
    """Describe a trusted script. Its includes are not followed, so any sign of one counts as fixing its cells."""
    options = path.with_name(f"{path.name}.opt")
    fixed = re.search(r"\b(Transfinite|Layers|Include|Merge\w*|Mesh(?!\s*\.))\b", _text(path)) or options.exists()
    takes_any_sizes = not fixed and "BoundaryLayer" not in _text(path)
    return Script(trusted=True, files=[path, options], follows_sizes=not fixed, takes_any_sizes=takes_any_sizes)


def _without_last_meshing(tokens: list[Token]) -> list[Token]:
    """Drop a final Mesh command, as the reader meshes the model after applying the case's sizes."""
    if [token.text for token in tokens[-2:]] == ["Exit", ";"]:
        tokens = tokens[:-2]
    match tokens[-3:]:
        case [Token(text="Mesh"), Token(kind="number"), Token(text=";")]:
            return tokens[:-3]
    return tokens


@dataclass
class _Folder:
    """The folder in which a script finds the files that it names."""

    path: Path
    script: Script
    includes: list[Path] = field(default_factory=list)

    def screened(self, path: Path, label: str) -> list[Token]:
        self.includes.append(path)
        if len(self.includes) > MAX_INCLUDES:
            raise GeometryError(f"it includes more than {MAX_INCLUDES} files; does one include itself?")
        self.script.files.append(path)
        return screened(tokenize(_text(path), label), _Folder(path.parent, self.script, self.includes))

    def included(self, name: str) -> list[Token]:
        return self.screened(self._file(name), name)

    def copied(self, name: str) -> str:
        path = self._file(name)
        # Gmsh chooses its reader by the name's end, and runs what it does not know as a script.
        copy = f"shape{len(self.script.copies)}" + next((end for end in SHAPE_FILES if name.lower().endswith(end)), "")
        self.script.copies[copy] = path
        self.script.files.append(path)
        return copy

    def exists(self, name: str) -> bool:
        self.script.files.append(self.path / name)
        return (self.path / name).exists()

    def _file(self, name: str) -> Path:
        if not stat.S_ISREG((self.path / name).stat().st_mode):  # a pipe or a device might never end
            raise GeometryError(f'"{name}", which it reads, is no file')
        return self.path / name


def _text(path: Path) -> str:
    if "\0" in (text := decoded(path)):
        raise GeometryError(f"{path.name} is not text")
    return text
