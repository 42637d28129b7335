"""Three-layer peripheral tissue as an ordinary 1D case, with the Weinbaum–Jiji conductivity in its deep layer."""

import math
from typing import Any

from fem.case import Case
from fem.exact.common import BLOOD_HEAT_CAPACITY
from fem.exact.periphery import ABRUPTNESS, BRANCHING, CLOSEST, PARTING, SLOWING, JijiLayers, SongLayers


def _jiji(layers: JijiLayers, x: str) -> tuple[str, str]:
    """Return formulas for the share of the blood that is left, and for the tilt."""
    pole = math.sqrt(1 - SLOWING / BRANCHING)

    def wall(s: object) -> str:
        """Return ∫ n a ds of Eqs. 9.71 and 9.74, but for a factor."""
        root = f"sqrt(1 - {SLOWING} * {s})"
        return f"(log(({root} + {pole}) / ({root} - {pole})) - {2 * pole} / {root})"

    return f"(1 - {layers.bleed_off} * ({wall(x)} - {wall(0)}) / ({wall(1)} - {wall(0)}))", f"{layers.tilt}"


def _song(layers: SongLayers, x: str) -> tuple[str, str]:
    tilt, bend, rest = f"({layers.tilt} * (1 - {x}))", layers.deep / layers.tilt, layers.thickness - layers.deep

    def ahead(angle: object) -> str:
        """Return the length of vessel from where it has this tilt to the skin."""
        return f"({bend} * log((1 + sin({angle})) / cos({angle})) + {rest})"

    return f"({ahead(tilt)} / {ahead(layers.tilt)})", tilt


def _core(layers: JijiLayers | SongLayers) -> dict[str, Any]:
    """Return the core's boundary. An artery at the core's temperature is (Ta − Tv) / 2 warmer than the tissue."""
    warm, k, along = f"{layers.blood_temperature} degC", layers.conductivity, math.cos(layers.tilt)
    if not layers.artery_is_held:
        return {"on": "core", "temperature": warm}
    length = layers.inflow * math.acosh(CLOSEST / 2) / (math.pi * k)
    h = 2 * (k / (length * along) + layers.pair_density * layers.inflow * along)
    return {"on": "core", "convection": {"h": f"{h} W/m^2/K", "ambient": warm}}


def peripheral_case(layers: JijiLayers | SongLayers) -> Case:
    """Return the case that `layers` solves. Its regions are `outer`, `plexus`, `intermediate` and `deep`."""
    if not isinstance(layers, JijiLayers | SongLayers):
        raise ValueError(f"layers must be a fem.exact.JijiLayers or SongLayers, not a {type(layers).__name__}")
    x = f"min(({layers.thickness} - z) / {layers.deep}, 1)"
    left, tilt = _jiji(layers, x) if isinstance(layers, JijiLayers) else _song(layers, x)
    radius = f"{layers.radius} * (1 - {BRANCHING} * {x}) / (1 - {SLOWING} * {x})^1.5"
    speed = layers.inflow / (BLOOD_HEAT_CAPACITY * math.pi * layers.radius**2)
    pairs = {
        "radius": {"formula": radius, "unit": "m"},
        "spacing": {"formula": f"{radius} * ({CLOSEST} + {PARTING} * {x}^{ABRUPTNESS})", "unit": "m"},
        "pair_density": {"formula": f"{layers.pair_density} / (1 - {BRANCHING} * {x})^2", "unit": "1/m^2"},
        "speed": {"formula": f"{speed} * (1 - {SLOWING} * {x})^3 * {left}", "unit": "m/s"},
        "tilt": {"formula": tilt, "unit": "rad"},
        "direction": [1],
    }
    plain = {"conductivity": f"{layers.conductivity} W/m/K"}
    muscle = plain | {"metabolism": f"{layers.metabolism} W/m^3"}
    plexus = {
        "perfusion": f"{layers.plexus_perfusion} 1/s",
        "arterial_temperature": f"{layers.plexus_temperature} degC",
    }
    tissues = {
        "outer": plain,
        "plexus": plain | plexus,
        "intermediate": muscle,
        "deep": muscle | {"weinbaum_jiji": pairs},
    }
    stack = [{"name": name, "thickness": f"{getattr(layers, name)} m"} for name in tissues]
    return Case.from_dict(
        {
            "geometry": {"kind": "skin", "coordinates": "1d", "layers": stack},
            "tissue": tissues,
            "boundary": [{"on": "surface", "temperature": f"{layers.surface_temperature} degC"}, _core(layers)],
        }
    )
