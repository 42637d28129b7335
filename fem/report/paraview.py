"""The script that opens a result in ParaView. It holds numbers and one quoted path, and none of the case's text."""

from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from fem.report.fields import widened
from fem.report.saved import Saved
from fem.report.treatment.scene import Scene
from fem.report.view import View
from meshes.bodies.solids import padded


def _treatment(view: View) -> dict[str, Any]:
    """Return the settings that show a treatment, and that frame it in a 3D body."""
    saved, scene = view.saved, Scene(view)
    # A shaft is drawn a little beyond the view, as it may run on for the whole width of a patient.
    reach = float(np.ptp(scene.box, axis=0).max())
    needles = []
    for needle in scene.needles:
        shaft = needle.end - needle.joint
        end = needle.joint + shaft * min(1.0, reach / float(np.linalg.norm(shaft)))
        needles.append((needle.radius, *(padded(point) for point in (needle.tip, needle.joint, end))))
    tag = saved.regions.index(scene.target_name) + 1 if scene.target_name else None
    settings = {"zone_time": saved.frames[-1].time if scene.zone else None, "target": tag, "needles": needles}
    return settings | ({"centre": scene.middle.tolist(), "size": [reach, reach]} if scene.solid else {})


def script(saved: Saved, view: View) -> str:
    window, dim = view.windows[0], len(saved.axes)
    centre = view.place.copy()
    centre[list(window.axes)] = (window.low + window.high) / 2
    temperature = saved.field(view.moment, "temperature")
    low, high = float(temperature.min()), float(temperature.max())
    settings = {
        "folder": str(saved.folder.resolve()),
        "shape": "revolved" if view.revolved else ("line", "plane", "solid")[dim - 1],
        "time": view.moment.time if saved.transient else None,
        "range": widened(*saved.extremes),
        "isotherms": view.isotherms(low, high),
        "cold": view.cold,
        "centre": np.pad(centre, (0, 3 - dim)).tolist(),
        "size": (window.high - window.low).tolist(),
        "trimmed": view.revolved and not np.allclose(view.box, view.bounds, atol=0),
        "across": window.axes[0],
        "upright": window.axes[-1],
        "downward": view.downward,
        "zone_time": None,
        "target": None,
        "needles": [],
    }
    if "treatment" in saved.summary and dim > 1:
        settings |= _treatment(view)
    template = Template(Path(__file__).with_name("paraview.txt").read_text(encoding="utf-8"))
    return template.substitute({name: ascii(value) for name, value in settings.items()})
