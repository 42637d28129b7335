"""The `[geometry]` of the whole eye."""

from dataclasses import fields
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from fem.case.geometry.built_in import Furnished
from fem.values.fields import Length
from fem.values.section import KeyProblem, blamed_on
from meshes.bodies import eye
from meshes.bodies.body import Body
from meshes.errors import GeometryError

THINNEST = 1e-7  # of the diameter: faces any closer would be one to the mesher


def _size(default: str, description: str) -> Any:
    return Field(default, validate_default=True, description=description)


# The defaults follow the model of Saigre, Prud'homme and Szopos. docs/reference/eye.md says which do not, and why.
class Eye(Furnished):
    """A whole eye, with z along its axis from the cornea's apex. Its boundaries are `front`, the cornea, and `back`."""

    has_retina = True

    kind: Literal["eye"]
    coordinates: Literal["axisymmetric", "3d"]
    length: Length = _size("26.1 mm", "From the apex to the back of the sclera")
    diameter: Length = _size("25 mm", "Of the globe")
    cornea_diameter: Length = _size("12 mm", "Of the cornea's exposed face")
    cornea_thickness: Length = _size("1 mm", "On the axis")
    chamber_depth: Length = _size("2.81 mm", "From the back of the cornea to the lens")
    lens_diameter: Length = _size("9.54 mm", "At its equator")
    lens_thickness: Length = _size("3.63 mm", "On the axis")
    pupil_diameter: Length = _size("4 mm", "The hole in the iris")
    iris_thickness: Length = _size("0.4 mm", "Where it lies on the lens")
    retina_thickness: Length = _size("0.4 mm", "Of the neural retina")
    rpe_thickness: Length = _size("10 um", "Of the pigment epithelium")
    choroid_thickness: Length = _size("0.49 mm", "Of the layer behind the pigment epithelium")
    sclera_thickness: Length = _size("1 mm", "The outermost coat")

    @model_validator(mode="before")
    @classmethod
    def _unfurnished(cls, data: Any) -> Any:
        for key in Furnished.model_fields:
            if isinstance(data, dict) and data.get(key):
                raise KeyProblem(key, 'an eye holds no tumors, needles or vessels; use kind = "sphere", or a mesh file')
        return data

    @model_validator(mode="after")
    def _not_too_thin(self) -> Self:
        for key in (key for key in type(self).model_fields if key.endswith("_thickness")):
            if getattr(self, key) < THINNEST * self.diameter:
                raise KeyProblem(key, f"{getattr(self, key):g} m is too thin for an eye of {self.diameter:g} m")
        return self

    def body(self) -> Body:
        names = [dimension.name for dimension in fields(eye.Dimensions)]
        sizes = {name: getattr(self, name + "_thickness" * (name in eye.REGIONS)) for name in names}
        with blamed_on("", GeometryError):
            return eye.eye(self.coordinates, eye.Dimensions(**sizes))
