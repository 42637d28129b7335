"""Pennes' term, ρb cb ω (Ta − T)."""

from fem.physics.amplitudes import split
from fem.physics.forms import Forms, Region
from fem.values.tree import TEMPERATURE_ITSELF


def add(forms: Forms, region: Region) -> None:
    material = region.material
    if material.perfusion.is_zero:
        return
    (w, amplitude), Ta, T = split(material.perfusion), material.arterial_temperature, TEMPERATURE_ITSELF
    if Ta.variables <= {"T"}:
        exchange = forms.unfrozen(region, w, Ta - T)
    else:
        exchange = forms.value(Ta) * forms.unfrozen(region, w) - forms.unfrozen(region, w, T)
    forms.add_while_alive(("perfusion", None), exchange * region.v * forms.dx(region, w, Ta), amplitude, w, Ta)
