"""The fields that are drawn, in 1D and in sections alike."""

import numpy as np

from fem.output.stored import Snapshot
from fem.physics.injury.damage import Damage
from fem.report.sampling import Sampler
from fem.report.saved import Saved
from fem.report.view import UNIFORM, View
from fem.report.wording import instant
from meshes.arrays import Floats


def injury(saved: Saved, frame: Snapshot, damage: Damage, sample: Sampler) -> Floats:
    """Return log₁₀ of Ω over its lethal value, interpolated as for the summary, and NaN where it does not act."""
    ratio = saved.field(frame, f"damage_{damage.label}") / damage.threshold
    if not damage.steep:
        values = np.log10(np.maximum(sample(ratio), 1e-30))
    else:
        values = sample(np.log10(np.maximum(ratio, 1e-30 if damage.above is None else 1e-3)))
    living = [saved.regions.index(name) for name in damage.regions or saved.regions]
    return np.where(np.isin(sample.regions, living), values, np.nan)


def when(saved: Saved, frame: Snapshot, word: str = "at") -> str:
    return f" {word} {instant(frame.time, saved.frames[-1].time)}" if saved.transient else ""


def liquidus(saved: Saved, sample: Sampler) -> Floats:
    """Return the liquidus at each sample, or NaN where the tissue has no freezing model."""
    phases = [saved.model.spec.tissue[name].freezing for name in saved.regions]
    return np.array([*(phase.onset if phase else np.nan for phase in phases), np.nan])[sample.regions]


def frozen(saved: Saved, temperature: Floats, sample: Sampler) -> Floats:
    """Return the frozen fraction from the sampled temperature, as the nodal fraction would look ragged."""
    fraction = 0 * temperature
    for count, name in enumerate(saved.regions):
        if (material := saved.model.materials[name]).tissue.freezing:
            fraction[sample.regions == count] = material.ice(T=temperature[sample.regions == count])
    return fraction


def furthest(saved: Saved, cold: bool) -> str:
    """Name the field of the lowest or the highest temperature that each place had."""
    return ("min_temperature" if cold else "max_temperature") if saved.transient else "temperature"


def extreme(view: View) -> tuple[str, str]:
    """Return the name and the title of the more telling field of extremes: the lowest or the highest."""
    name, word = furthest(view.saved, view.cold), "Lowest" if view.cold else "Highest"
    return name, f"{word} temperature{when(view.saved, view.saved.frames[-1], 'up to')}"


def most_frozen(saved: Saved) -> Snapshot | None:
    volumes = saved.frozen_volumes
    return saved.frames[int(volumes.argmax())] if volumes.any() else None


def widened(low: float, high: float) -> tuple[float, float]:
    """Widen the range of a uniform temperature, so that it can be drawn."""
    return (low, high) if high - low > UNIFORM else (low - 0.5, high + 0.5)
