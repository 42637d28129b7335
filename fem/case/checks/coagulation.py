"""A tissue's coagulated optics need an injury that coagulates it, and light that they act on."""

from fem.case.model import Model
from fem.physics.sources.laser import Laser
from fem.values.placement import known
from fem.values.section import KeyProblem


def check_coagulation(model: Model) -> None:
    damages = {damage.label: damage for damage in model.spec.damage}
    for name, tissue in model.spec.tissue.items():
        if (after := tissue.coagulated) is None:
            continue
        key = f"tissue.{name}.coagulated"
        if (after.absorption, after.scattering, after.anisotropy) == (None, None, None):
            raise KeyProblem(key, "changes nothing; give its absorption, scattering or anisotropy")
        if tissue.scattering is None and (after.scattering is None) != (after.anisotropy is None):
            raise KeyProblem(key, "give both scattering and anisotropy, as the native tissue has neither")
        if not damages:
            raise KeyProblem(key, 'needs a [[damage]] that says when tissue coagulates, such as model = "henriques"')
        if after.damage is None and len(damages) > 1:
            raise KeyProblem(f"{key}.damage", f"missing; say which coagulates it: {', '.join(damages)}")
        label = after.damage or next(iter(damages))
        known(f"{key}.damage", [label], "damage", list(damages))
        if name not in (damages[label].regions or [name]):
            raise KeyProblem(key, f'has no effect, as the damage "{label}" is not `in` this region; add it there')
        if not any(isinstance(source, Laser) for source in model.spec.source):
            model.warnings.append(f"{key} has no effect, as the case has no laser")
