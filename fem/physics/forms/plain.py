"""The same terms as plain UFL in the temperature, with nothing taken at the nodes."""

import numpy as np

from fem.physics.forms import Forms, Region
from fem.physics.forms.symbolic import piecewise
from fem.physics.setting import Setting
from fem.solve.domain import Domain, Expression
from fem.solve.nodewise import Curve
from meshes.arrays import Floats

FOLLOWED = (-273.15, 400.0)  # °C; beyond, where no tissue is left, a curve is followed only roughly
CLOSE = 1e-4  # K: the shift of temperature that the error of a curve with fewer knots may amount to
MOST_PIECES = 120  # beyond which a form takes too long to compile


def _through(curve: Curve, knots: Floats) -> Curve:
    """Return the curve that meets another at these knots, and midway between them."""
    values, widths = curve(knots)[0], np.diff(knots)
    bends = 2 * (values[1:] + values[:-1] - 2 * curve(knots[:-1] + widths / 2)[0]) / widths**2
    return Curve.joining(knots, values, bends)


def thinned(curve: Curve) -> Curve:
    """Return nearly the same curve with few knots. Each round adds the one that is missed most."""
    if len(curve.knots) <= MOST_PIECES // 4:
        return curve
    places = curve.knots[(curve.knots >= FOLLOWED[0]) & (curve.knots <= FOLLOWED[1])]
    values, slopes = curve(places)
    # Where the curve is flat, its error is set against the slope that it has elsewhere.
    scales = np.maximum(np.abs(slopes), np.ptp(values) / np.ptp(places) / 10) + 1e-300
    knots = places[[0, -1]]
    while (
        len(knots) < MOST_PIECES
        and (misses := np.abs(_through(curve, knots)(places)[0] - values) / scales).max() > CLOSE
    ):
        knots = np.union1d(knots, places[misses.argmax()])
    return _through(curve, knots)


class PlainForms(Forms):
    keeps_constants = True

    def __init__(self, setting: Setting, domain: Domain) -> None:
        super().__init__(setting, domain, lumped=False)

    def following(self, region: Region, curve: Curve) -> Expression:
        curve = thinned(curve)
        origins, values, slopes, bends = (self.domain.constant(row) for row in curve.coefficients[:4])

        def piece(number: int) -> Expression:
            offset = self.T - origins[number]
            return values[number] + offset * (slopes[number] + offset * bends[number])

        return piecewise(self.domain.constant(curve.knots), self.T, piece)
