"""Where the demos lie."""

from pathlib import Path


def demos() -> dict[str, Path]:
    """Return the demos by name. They lie beside the package in a checkout, and inside it once installed."""
    package = Path(__file__).parent
    folder = package / "demos" if (package / "demos").is_dir() else package.parent / "demos"
    return {path.stem: path for suffix in ("toml", "py") for path in sorted(folder.glob(f"*.{suffix}"))}
