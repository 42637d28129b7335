"""Q = σ |E|² / 2 of a plane wave."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from fem.physics.amplitudes import split
from fem.physics.grading import Grader
from fem.physics.setting import ANY_TEMPERATURE, Setting, span
from fem.physics.sources.microwave.plane_wave import PlaneWave
from fem.physics.sources.source import Irradiance, Source
from fem.physics.supply import Supply
from fem.values.fields import fixed
from fem.values.section import POSITIVE, KeyProblem
from fem.values.units import kind
from meshes.sizing.zones import Zone

if TYPE_CHECKING:
    from fem.physics.forms import Forms

DECAYS = 2.0  # of the amplitude, after which 2 % of the power is left


class Microwave(Source):
    """A plane wave from air onto a stack of layers, with all its reflections."""

    needs = ("electrical_conductivity", "permittivity")
    credit = ("microwave heating", "Gowrishankar et al. 2004")

    kind: Literal["microwave"]
    frequency: Annotated[float, fixed(kind("a frequency", "10 GHz", "1/s"), POSITIVE)]
    irradiance: Irradiance = Field(description="The incident power per area, before any reflection")

    def check(self, setting: Setting) -> None:
        if setting.shape not in ("skin", "retina") or setting.body.solids:
            raise KeyProblem(
                "kind",
                "a plane microwave needs a plain stack of layers: a skin or retina with no tumor, needle or vessel; "
                "for other bodies, give the absorbed power as a volume source",
            )
        self.require_properties(setting, "a microwave", frozenset())

    def add(self, forms: "Forms", supply: Supply) -> None:
        domain, wave, at = forms.domain, PlaneWave(forms.setting, self.frequency), forms.pointwise
        irradiance, amplitude = split(self.irradiance, supply.amplitude)
        area = domain.integral(domain.constant(1.0), domain.dx()) / (wave.faces[-1] - wave.faces[0])
        Q = at.function()
        for name, region in forms.regions.items():
            points, slots = at.points(domain.cells([name]))
            Q.x.array[slots] = irradiance() * wave.heating(points[:, -1])
            share = sum(absorbed for layer, absorbed in zip(wave.layers, wave.absorbed, strict=True) if layer == name)
            Q.x.array[slots] *= at.correction(Q, name, irradiance() * area * share)
            supply.heat(Q, region, at.dx(name), amplitude)
        supply.facts["absorbed_share"] = float(wave.absorbed.sum())

    def heat_range(self, setting: Setting, temperatures: tuple[float, float] = ANY_TEMPERATURE) -> tuple[float, float]:
        return 0.0, span(setting, self.irradiance)[1]

    def zones(self, grader: Grader, key: str) -> Iterator[Zone]:
        body, wave = grader.body, PlaneWave(grader.setting, self.frequency)
        for front, back, wavenumber in zip(body.layer_bounds, body.layer_bounds[1:], wave.wavenumber, strict=False):
            depth = min(back - front, DECAYS / max(wavenumber.imag, 1e-9))  # a lossless layer has no decay
            yield from grader.zones([body.sheet(front, front + depth)], grader.fine.layer / abs(wavenumber))
            yield from grader.layers([body.sheet(front, front)], "quick")

    def heated_lengths(self, setting: Setting) -> tuple[float, float]:
        wave, width = PlaneWave(setting, self.frequency), setting.body.thinnest_side
        return min(1 / max(2 * wave.wavenumber.imag.max(), 1 / width), *np.diff(wave.faces)), width
