"""Loops that are too slow in Python are written in C. Each is compiled once, into the cache that weak forms use too."""

import hashlib
import os
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

C_TYPES = {"d": "double[]", "f": "float[]", "i": "int[]", "?": "_Bool[]"}  # by NumPy's letter for the type
ROOM_TO_COMPILE = 2**22  # bytes, which the files of a large form take


@cache
def cache_folder() -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "bioheat-fem")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "lock").touch()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="bioheat-fem-"))
    return folder


@contextmanager
def naming_a_full_cache() -> Iterator[None]:
    """Replace the fault of a compile by a plain one, if its cause is that the cache has no room."""
    try:
        yield
    except Exception:
        try:
            with tempfile.TemporaryFile(dir=cache_folder()) as trial:
                trial.write(bytes(ROOM_TO_COMPILE))
        except OSError as error:
            raise OSError(
                f"cannot compile into {cache_folder()}: {error.strerror}; make room, or set XDG_CACHE_HOME to a folder "
                "that has some"
            ) from None
        raise


class Native:
    """The functions that NAME.h declares and NAME.c defines."""

    def __init__(self, stem: Path) -> None:
        header, source = (stem.with_suffix(suffix).read_text(encoding="utf-8") for suffix in (".h", ".c"))
        name = f"{stem.name}_{hashlib.sha256((header + source).encode()).hexdigest()[:16]}"
        built = cache_folder() / (name + sysconfig.get_config_var("EXT_SUFFIX"))
        if not built.exists():
            _build(name, header, source, built)
        spec: Any = spec_from_file_location(name, built)
        module = module_from_spec(spec)
        self.ffi, self.lib = module.ffi, module.lib

    def array(self, values: NDArray[Any]) -> Any:
        """Return a contiguous array as C sees it. One of the wrong type is refused where it is passed."""
        return self.ffi.from_buffer(C_TYPES[values.dtype.char], values)

    def struct(self, kind: str, **fields: Any) -> "Struct":
        return Struct(self, kind, fields)


class Struct:
    """A C struct, which keeps alive the arrays that it points to."""

    def __init__(self, native: Native, kind: str, fields: dict[str, Any]) -> None:
        self._fields = {key: native.array(item) if getattr(item, "ndim", 0) else item for key, item in fields.items()}
        self.pointer = native.ffi.new(f"{kind} *", self._fields)


def _build(name: str, header: str, source: str, built: Path) -> None:
    """Compile in a scratch folder, so that parallel and killed runs never see half a file."""
    import cffi

    builder = cffi.FFI()
    builder.cdef(header)
    builder.set_source(name, header + source, extra_compile_args=["-O3", "-g0", "-fno-math-errno"])
    with naming_a_full_cache(), tempfile.TemporaryDirectory(dir=built.parent) as scratch:
        os.replace(builder.compile(scratch), built)


@cache
def native(module_file: str) -> Native:
    """Return the C beside a Python module, and of the same name."""
    return Native(Path(module_file).with_suffix(""))
