"""A summary's results, one by one."""

from collections.abc import Iterator
from typing import Any

from fem.case.model import Model

Place = tuple[str | int, ...]
NOT_RESULTS = ("format", "status", "message", "title", "times", "solver", "notes", "warnings", "error", "convergence")
LABELS = ("temperature", "side")  # of an isotherm
NOT_HISTORIES = ("burn_depths", "diameters", "at")  # lists of numbers whose entries are not output times
# What each of a treatment's results measures. The rest are lengths.
OF_A_TREATMENT = {"volume": "volume", "volume_outside": "volume", "coverage": "share", "share": "share"}
TREATMENT_HEADLINE = ("treatment.volume", "treatment.coverage", "treatment.margin.least")


def results_in(tree: Any, place: Place = ()) -> Iterator[tuple[Place, Any]]:
    """Yield each number, word, null or list over the output times, with the keys that lead to it."""
    if isinstance(tree, dict):
        for key, item in tree.items():
            label = (key == "tag" and not isinstance(item, dict)) or (place[:1] == ("isotherms",) and key in LABELS)
            if not (label or (not place and key in NOT_RESULTS)):
                yield from results_in(item, (*place, key))
    elif isinstance(tree, list) and (place[-1] in NOT_HISTORIES or any(isinstance(row, dict | list) for row in tree)):
        for number, item in enumerate(tree):
            yield from results_in(item, (*place, number))
    else:
        yield place, tree


def dotted(place: Place) -> str:
    return ".".join(map(str, place))


def measure_of(path: str) -> str:
    """Return what a PATH measures, without the names of probes, regions and the like."""
    group, *rest = path.split(".")
    if group == "treatment" and rest:
        return OF_A_TREATMENT.get(rest[-1], "length")
    return "energy" if group == "energy" and rest != ["imbalance"] else (rest[1:] or rest or [group])[0]


def unit_of(path: str, model: Model) -> str:
    """Return a result's unit, which is empty for a plain number and where the name alone does not tell."""
    measure, per = measure_of(path), model.per
    if measure.endswith("temperature"):
        return "degC"
    if measure.endswith("volume"):
        return {"": "m^3", "/m": "m^2", "/m^2": "m"}[per]
    if (measure, path.split(".")[0]) in (("damage", "probes"), ("max", "damage")):
        name = path.split(".")[3 if measure == "damage" else 1]
        return next((damage.unit for damage in model.spec.damage if damage.label == name), "")
    return {
        "area": {"": "m^2", "/m": "m", "/m^2": ""}[per],
        "heat_flow": f"W{per}",
        "heat_gained": f"W{per}",
        "energy": f"{'J' if model.spec.time else 'W'}{per}",
        "cooling_rate": "K/s",
        "depth": "m",
        "burn_depths": "m",
        "extent": "m",
        "length": "m",
        "switched_off_at": "s",
    }.get(measure, "")


def headline(paths: list[str], model: Model) -> list[str]:
    """Choose the results to show if the user named none: a treatment's, and the probes' or else the regions'."""
    cold = any(tissue.freezing for tissue in model.spec.tissue.values())
    extreme = "min_temperature" if cold else "max_temperature"
    wanted = [extreme, "damage"] if model.spec.time else ["temperature", "mean_temperature"]
    group = "probes." if model.spec.probes else "regions."
    found = [path for measure in wanted for path in paths if path.startswith(group) and measure_of(path) == measure]
    ice = [path for path in paths if cold and path.endswith(".frozen_volume")]
    treated = [path for path in TREATMENT_HEADLINE if path in paths]
    return [*treated, *ice[:1], *found][:6]  # few enough to read at a glance
