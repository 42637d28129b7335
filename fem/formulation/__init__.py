"""A case on a mesh, as the problem that the solver is handed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fem.case.envelope import envelope
from fem.case.model import Model
from fem.formulation.inheritance import inherited
from fem.physics.draw import Draw
from fem.physics.forms import Forms
from fem.physics.injury.shutdown import Shutdown
from fem.physics.injury.state import Injury
from fem.physics.load import Load
from fem.physics.protocols import Cutoff, Hold
from fem.physics.supply import Supply
from fem.physics.tissue import advection
from fem.physics.tissue.terms import TERMS
from fem.physics.vessels.sinks import HeatSink
from fem.physics.vessels.streams import BloodStream
from fem.solve.domain import Domain
from fem.solve.sampling import PointSampler
from fem.values.tree import coordinates
from meshes.arrays import Floats
from meshes.labelled.lumens import HollowBody

Extension = Callable[[Forms], None]  # adds terms that the case does not describe


@dataclass
class Formulation:
    """The problem, and those of its parts that the results and the checkpoints speak of."""

    forms: Forms
    probes: PointSampler
    initial: Floats  # the temperature, or where the search for a steady one starts
    inherited: dict[str, Floats]  # from the run that this one carries on
    supplies: dict[str, Supply] = field(default_factory=dict)
    streams: dict[str, BloodStream] = field(default_factory=dict)
    sinks: dict[str, HeatSink] = field(default_factory=dict)
    injuries: dict[str, Injury] = field(default_factory=dict)
    holds: list[Hold] = field(default_factory=list)
    cutoffs: list[Cutoff] = field(default_factory=list)


def formulate(
    model: Model, domain: Domain, extensions: Sequence[Extension] = (), draw: Draw | None = None
) -> Formulation:
    """The order of the terms is that of the accounts in checkpoints, so new ones go last."""
    whole = _begun(model, domain)
    forms = whole.forms
    forms.draw = draw or Draw()
    if not extensions:
        forms.problem.kind.bounds = envelope(model)
    _add_injuries(whole, model)
    for region in forms.regions.values():
        for add in TERMS:
            add(forms, region)
    for number, boundary in enumerate(model.spec.boundary):
        _add_load(whole, f"boundary.{number}", boundary)
    for region in forms.regions.values():
        advection.warn_of_open_inflow(forms, region)
    _add_vessels(whole, model)
    for number, source in enumerate(model.spec.source):
        _add_load(whole, f"source.{number}", source)
    for extend in extensions:
        extend(forms)
    return whole


def _begun(model: Model, domain: Domain) -> Formulation:
    forms, earlier = Forms(model, domain), model.spec.initial.result
    needle_radius = max((track.radius for track in model.tracks.values()), default=0.0)
    kept = inherited(domain, earlier, needle_radius) if earlier else {}
    position = coordinates(domain.points, domain.axes, domain.spherical)
    initial = kept.pop("temperature") if kept else model.start(t=0.0, **position) + np.zeros(domain.size)
    forms.T.x.array[:] = initial
    forms.adaptive = bool(model.spec.time and not model.spec.time.step)
    forms.problem.watched = probes = PointSampler(domain, model.spec.probes)
    return Formulation(forms, probes, initial, kept)


def _add_injuries(whole: Formulation, model: Model) -> None:
    forms, problem, time = whole.forms, whole.forms.problem, model.spec.time
    for damage in model.spec.damage:
        whole.injuries[damage.label] = Injury(problem, damage, time.tolerance if time else None)
    problem.variables += whole.injuries.values()
    if stoppers := [own for own in whole.injuries.values() if own.damage.stops_perfusion]:
        problem.variables.append(shutdown := Shutdown(forms, stoppers, whole.initial))
        if forms.adaptive:
            problem.events.append(shutdown)
    carried = [own.key for own in whole.injuries.values()]
    for name in (name for name in whole.inherited if "." not in name and name not in carried):
        forms.warn(f"{name} of the earlier run is not carried on, as this case has no [[damage]] of that name")


def _add_load(whole: Formulation, key: str, load: Load) -> None:
    forms, setting = whole.forms, whole.forms.setting
    whole.supplies[key] = supply = Supply(forms, key, load)
    load.add(forms, supply)
    if load.hold:
        hold = Hold(whole.probes, supply, load.hold, load.heats_at(setting, load.hold.temperature))
        hold.aim_from(whole.initial)
        whole.holds.append(hold)
        forms.problem.regulators.append(hold)
    if load.until:
        cutoff = Cutoff(whole.probes, supply, load.until, load.heats_at(setting, load.until.temperature))
        whole.cutoffs.append(cutoff)
        forms.problem.events.append(cutoff)


def _add_vessels(whole: Formulation, model: Model) -> None:
    for path in model.spec.geometry.vessel:
        tube, blood = path.tube("", model.layered.without_holes()), model.spec.vessel[path.name]
        whole.streams[path.name] = BloodStream(whole.forms, path.name, tube, path.diameter, blood, whole.streams)
    whole.forms.problem.couplings += whole.streams.values()
    if isinstance(body := model.body, HollowBody):
        whole.sinks = {name: HeatSink(whole.forms, body, name, model.spec.vessel[name]) for name in body.lumens}
