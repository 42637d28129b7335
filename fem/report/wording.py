"""Numbers with units that fit them."""

import math
from collections.abc import Sequence

from fem.report.estimates import error_of

PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
POWERS = {"": "", "/m": "/m", "/m^2": "/m²"}


def number(value: float, digits: int = 4) -> str:
    rounded = float(f"{value + 0.0:.{digits}g}")
    return (f"{rounded:.12g}" if 1e-4 <= abs(rounded) < 1e6 else f"{rounded:.{digits}g}").replace("-", "−")


def _bar(value: float, scale: float, finest: float) -> str:
    """Format a value's error, if it has one, in a unit of `scale` and no finer than the value's last digit."""
    error = error_of(value)
    return "" if error is None or not (value or error) else f" ± {number(max(error / scale, finest), 2)}"


def measured(value: float, scale: float = 1.0, digits: int = 4) -> str:
    """Format a number in a unit of `scale`, with its error if it has one."""
    finest = 10.0 ** (math.floor(math.log10(abs(value / scale))) + 1 - digits) if value else 0.0
    return number(value / scale, digits) + _bar(value, scale, finest)


def hundredths(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}".replace("-", "−") + _bar(value, 1.0, 0.01)


def celsius(value: float) -> str:
    return f"{hundredths(value)} °C"


def percent(share: float) -> str:
    """Format a share in per cent, rounded down so that a target that is all but covered does not read as covered."""
    return f"{number(math.floor(1000 * share + 1e-6) / 10)}{_bar(share, 0.01, 0.1)} %"


def prefixed_unit(size: float, unit: str) -> tuple[float, str]:
    """Return the size in SI and the name of the prefixed unit in which `size` is from 1 to 1000."""
    power = 3 * math.floor(math.log10(abs(size)) / 3) if size else 0
    power = power if power in PREFIXES else 0
    return 10.0**power, PREFIXES[power] + unit


def prefixed(value: float, unit: str, per: str = "") -> str:
    scale, name = prefixed_unit(value, unit)
    return f"{measured(value, scale)} {name}{POWERS[per]}"


def lengths(values: Sequence[float], between: str) -> str:
    """Format lengths in one unit: millimetres, as in a scan, unless they are far smaller."""
    scale, name = (1e-6, "µm") if 0 < max(map(abs, values)) < 1e-4 else (1e-3, "mm")
    texts = [measured(value, scale, 3) for value in values]
    return between.join(f"({text})" if "±" in text and len(texts) > 1 else text for text in texts) + f" {name}"


def length(value: float) -> str:
    return lengths([value], "")


def time_unit(size: float) -> tuple[float, str]:
    return (3600.0, "h") if size > 3 * 3600 else (60.0, "min") if size > 600 else prefixed_unit(size, "s")


def instant(time: float, end: float | None = None) -> str:
    """Format a time in the unit of `end`, so that the times of one run compare at a glance."""
    scale, name = time_unit(end if end and time > end / 1000 else time)
    return f"{number(time / scale)} {name}"


def volume_unit(size: float, per: str) -> tuple[float, str]:
    """Return the size and the name of a unit for a volume, which in an endless body is per length or per area."""
    power = {"": 3, "/m": 2, "/m^2": 1}[per]
    lengths = [(1e-2, "cm")] * (power > 1) + [(1e-3, "mm"), (1e-6, "µm")]
    fitting = (unit for unit in lengths if size >= unit[0] ** power * (1 if unit[1] == "cm" else 0.1**power / 10))
    scale, name = next(fitting, lengths[-1] if size else (1e-3, "mm"))
    return scale**power, f"{name}³" + POWERS[per].replace("m", name)


def volume(value: float, per: str) -> str:
    scale, name = volume_unit(value, per)
    return f"{measured(value, scale, 3)} {name}"


def short(name: str, length: int = 28) -> str:
    """Fit a user's name onto one line, short enough to leave room for the plot."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= length else name[: length - 1] + "…"
