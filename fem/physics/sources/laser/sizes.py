"""The cells that resolve a beam, be it parallel or focused by an eye."""

from fem.physics.grading import Grader

DECAYS = 4.0  # absorption depths, after which 2 % is left
GAUSSIAN_REACH = 1.3  # radii, at which a Gaussian beam still has 3 % of its peak


def in_depth(grader: Grader, attenuation: float) -> float:
    """Return the cell size along a beam. Beer's law keeps its shape at any time, so heat's reach plays no part."""
    return grader.fine.layer / attenuation * (2 if grader.setting.order == 2 else 0.45)  # linear cells must be finer


def in_the_spot(grader: Grader, radius: float) -> float:
    return grader.fine.formula * radius * (0.55 if grader.body.dim < 3 else 1)  # finer where cells are cheap


def at_the_edge(grader: Grader, radius: float, quick: float) -> float:
    """Return the cell size at the edge of a flat beam."""
    fine = grader.fine
    return max(min(2 * fine.layer * quick, fine.formula * radius / 2), radius * fine.rim)
