"""An input of a case that a search or a fit may move."""

import math
from dataclasses import dataclass

from fem.case import changed
from fem.case.model import Model
from fem.errors import CaseError
from fem.studies.common import as_written, input_at
from fem.values.units import ABSOLUTE_ZERO

TEMPERATURE_SCALE = 10.0  # K: a large change, as one from 37 °C to where tissue is injured


def spoken(number: float, unit: str, error: float | None = None) -> str:
    bar = f" ± {error:.2g}" if error else ""
    return f"{number:.5g}{bar} {unit.replace('degC', '°C')}".removesuffix(" 1")


@dataclass(frozen=True)
class Unknown:
    key: str
    unit: str
    start: float
    scale: float  # a large change
    low: float
    positive: bool  # whether even 0 is refused, so that it is best moved by factors

    def change(self, number: float) -> dict[str, str | float]:
        return {self.key: as_written(number, self.unit)}

    def size(self, number: float) -> float:
        """Return the size to which tolerances are relative. It is fixed for a temperature, whose zero is arbitrary."""
        return self.scale if self.unit == "degC" or not self.start else max(abs(number), 1e-9 * self.scale)


def unknown(model: Model, key: str) -> Unknown:
    start, unit = input_at(model, key)

    def takes(number: float) -> bool:
        try:
            changed(model, {key: as_written(number, unit)})
        except CaseError:
            return False
        return True

    if unit == "1" and not takes(start):
        raise CaseError(f"{model.origin}: {key}: takes whole numbers only; compare some of them with bioheat sweep")
    changed(model, {key: as_written(start, unit)})
    if unit == "degC":
        return Unknown(key, unit, start, TEMPERATURE_SCALE, ABSOLUTE_ZERO, False)
    time = model.spec.time
    # A position or a time that starts at 0 takes its size from the body or the run.
    scale = abs(start) or {"m": model.body.size / 10, "s": time.end / 10 if time else 0.0}.get(unit)
    if not scale:
        raise CaseError(
            f"{model.origin}: {key}: is 0, which says nothing of its size; give it a rough value to start from, "
            "in the file or with --set"
        )
    signed = start < 0 or takes(-scale)
    return Unknown(key, unit, start, scale, -math.inf if signed else 0.0, not (signed or takes(0.0)))
