"""Pictures and a page of a result, made from its folder alone and without DOLFINx."""

from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING
from warnings import warn

from fem.case import load, model_of
from fem.case.model import Model
from fem.errors import CaseError
from fem.output.files import write_whole
from fem.output.folder import REPORT, SCRIPT
from fem.report.paraview import script
from fem.report.saved import Saved
from fem.report.view import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def figures(folder: str | PathLike[str], time: float | None = None) -> "dict[str, Figure]":
    """Return the report's plots of the result in `folder`, by name.

    `temperature` is drawn at the output nearest to `time`, in seconds; by default at the hottest or coldest one.
    """
    from fem.report.plots import plots

    folder = Path(folder)
    for name in ("summary.json", "case.toml"):
        if not (folder / name).is_file():
            raise CaseError(f"{folder} holds no {name}; give the output folder of a run")
    model = model_of(load(folder / "case.toml"))
    try:
        saved = Saved(folder, model)
        made = plots(saved, View(saved, time) if saved.frames else None)
    except (OSError, SyntaxError, KeyError, ValueError) as error:
        raise CaseError(
            f"cannot draw the result in {folder}: {error}; its files must be as the run left them"
        ) from error
    for warning in saved.warnings:
        warn(warning, stacklevel=2)
    return made.figures


def present(folder: Path, model: Model, report: bool) -> list[str]:
    """Write the ParaView script and the report. The result is safe by now, so any fault is only a warning."""
    warnings: list[str] = []

    @cache
    def read() -> tuple[Saved, View | None]:
        saved = Saved(folder, model)
        return saved, View(saved) if saved.frames else None

    def text(name: str) -> str | None:
        saved, view = read()
        if name == SCRIPT:
            return script(saved, view) if view else None
        from fem.report.page import page

        content = page(saved, view)
        warnings.extend(saved.warnings)
        return content

    for name in [SCRIPT, REPORT] if report else [SCRIPT]:
        try:
            if content := text(name):
                write_whole(folder / name, content)
        except Exception as error:
            warnings.append(f"{name} could not be made ({type(error).__name__}: {error}); the other results are whole")
    return warnings
