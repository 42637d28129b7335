"""Metabolic heat, Qm."""

from fem.physics.amplitudes import split
from fem.physics.forms import Forms, Region


def add(forms: Forms, region: Region) -> None:
    if region.material.metabolism.is_zero:
        return
    Qm, amplitude = split(region.material.metabolism)
    form = forms.unfrozen(region, Qm) * region.v * forms.dx(region, Qm)
    forms.add_while_alive(("metabolism", None), form, amplitude, Qm)
